package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/hashicorp/terraform-plugin-framework/path"
	"github.com/hashicorp/terraform-plugin-framework/resource"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/planmodifier"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/stringplanmodifier"
	"github.com/hashicorp/terraform-plugin-framework/types"
)

type file struct {
	Path          types.String `tfsdk:"path"`
	Content       types.String `tfsdk:"content"`
	Journal       types.String `tfsdk:"journal"`
	WaitFor       types.String `tfsdk:"wait_for"`
	PluginVersion types.String `tfsdk:"plugin_version"`
}

type fileResource struct{}

func (fileResource) Metadata(_ context.Context, _ resource.MetadataRequest, response *resource.MetadataResponse) {
	response.TypeName = "files_file"
}

func (fileResource) Schema(_ context.Context, _ resource.SchemaRequest, response *resource.SchemaResponse) {
	response.Schema.Attributes = map[string]schema.Attribute{
		"path": schema.StringAttribute{
			Required:      true,
			Description:   "Also the id to import by.",
			PlanModifiers: []planmodifier.String{stringplanmodifier.RequiresReplace()},
		},
		"content": schema.StringAttribute{Required: true, Description: "Editing or removing the file is drift."},
		"journal": schema.StringAttribute{
			Optional:    true,
			Description: "A file that gains the line `<create|update|delete|wait> <path>` at each of these.",
		},
		"wait_for":       schema.StringAttribute{Optional: true, Description: "Every change waits until this file exists."},
		"plugin_version": schema.StringAttribute{Computed: true, Description: "The version that last read or wrote the file."},
	}
}

func (fileResource) Create(ctx context.Context, request resource.CreateRequest, response *resource.CreateResponse) {
	var f file
	response.Diagnostics.Append(request.Plan.Get(ctx, &f)...)
	if err := f.change(ctx, "create", f.write); err != nil {
		response.Diagnostics.AddError("cannot create file", err.Error())
		return
	}
	response.Diagnostics.Append(response.State.Set(ctx, f.stamped())...)
}

func (fileResource) Read(ctx context.Context, request resource.ReadRequest, response *resource.ReadResponse) {
	var f file
	response.Diagnostics.Append(request.State.Get(ctx, &f)...)
	content, err := os.ReadFile(f.Path.ValueString())
	switch {
	case errors.Is(err, fs.ErrNotExist):
		response.State.RemoveResource(ctx)
	case err != nil:
		response.Diagnostics.AddError("cannot read file", err.Error())
	default:
		f.Content = types.StringValue(string(content))
		response.Diagnostics.Append(response.State.Set(ctx, f.stamped())...)
	}
}

func (fileResource) Update(ctx context.Context, request resource.UpdateRequest, response *resource.UpdateResponse) {
	var f file
	response.Diagnostics.Append(request.Plan.Get(ctx, &f)...)
	if err := f.change(ctx, "update", f.write); err != nil {
		response.Diagnostics.AddError("cannot update file", err.Error())
		return
	}
	response.Diagnostics.Append(response.State.Set(ctx, f.stamped())...)
}

func (fileResource) Delete(ctx context.Context, request resource.DeleteRequest, response *resource.DeleteResponse) {
	var f file
	response.Diagnostics.Append(request.State.Get(ctx, &f)...)
	if err := f.change(ctx, "delete", f.remove); err != nil {
		response.Diagnostics.AddError("cannot delete file", err.Error())
	}
}

func (fileResource) ImportState(ctx context.Context, request resource.ImportStateRequest, response *resource.ImportStateResponse) {
	resource.ImportStatePassthroughID(ctx, path.Root("path"), request, response)
}

// One build serves as every version: the mirror names it terraform-provider-files_v<version>.
func (f file) stamped() file {
	_, version, _ := strings.Cut(filepath.Base(os.Args[0]), "_v")
	f.PluginVersion = types.StringValue(version)
	return f
}

func (f file) write() error {
	return os.WriteFile(f.Path.ValueString(), []byte(f.Content.ValueString()), 0o644)
}

func (f file) remove() error {
	if err := os.Remove(f.Path.ValueString()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (f file) change(ctx context.Context, action string, perform func() error) error {
	if err := f.wait(ctx); err != nil {
		return err
	}
	if err := perform(); err != nil {
		return err
	}
	return f.record(action)
}

func (f file) wait(ctx context.Context) error {
	mayProceed := func() bool {
		_, err := os.Stat(f.WaitFor.ValueString())
		return f.WaitFor.ValueString() == "" || err == nil
	}
	if mayProceed() {
		return nil
	}
	if err := f.record("wait"); err != nil {
		return err
	}
	for !mayProceed() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}

func (f file) record(action string) error {
	if f.Journal.ValueString() == "" {
		return nil
	}
	journal, err := os.OpenFile(f.Journal.ValueString(), os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(journal, action, f.Path.ValueString())
	return errors.Join(err, journal.Close())
}
