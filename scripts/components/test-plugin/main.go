// A Terraform plugin for tests. Its one resource, files_file, manages a file on this machine.
package main

import (
	"context"
	"log"

	"github.com/hashicorp/terraform-plugin-framework/datasource"
	"github.com/hashicorp/terraform-plugin-framework/provider"
	"github.com/hashicorp/terraform-plugin-framework/providerserver"
	"github.com/hashicorp/terraform-plugin-framework/resource"
)

type files struct{}

func (files) Metadata(_ context.Context, _ provider.MetadataRequest, response *provider.MetadataResponse) {
	response.TypeName = "files"
}

func (files) Schema(context.Context, provider.SchemaRequest, *provider.SchemaResponse) {}

func (files) Configure(context.Context, provider.ConfigureRequest, *provider.ConfigureResponse) {}

func (files) DataSources(context.Context) []func() datasource.DataSource { return nil }

func (files) Resources(context.Context) []func() resource.Resource {
	return []func() resource.Resource{func() resource.Resource { return fileResource{} }}
}

func main() {
	options := providerserver.ServeOpts{Address: "plugins.test/local/files"}
	if err := providerserver.Serve(context.Background(), func() provider.Provider { return files{} }, options); err != nil {
		log.Fatal(err)
	}
}
