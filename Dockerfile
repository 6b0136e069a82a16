# Debian with Node.js. Only BUILD_IMAGE needs npm.
ARG BUILD_IMAGE=node:20.20.2-bookworm-slim
ARG RUNTIME_IMAGE=node:20.20.2-bookworm-slim

# The bundle is the same for every architecture, so it is built on the builder's own.
FROM --platform=$BUILDPLATFORM $BUILD_IMAGE AS bundle
WORKDIR /source
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund --prefer-offline
COPY . .
RUN npm run build -- /bundle/dist \
 && cp package.json LICENSE /bundle \
 && npx esbuild scripts/install-engine.ts --bundle --platform=node --format=esm --outfile=/installer/install-engine.mjs \
    --banner:js='const require = process.getBuiltinModule("module").createRequire(import.meta.url);'

FROM $RUNTIME_IMAGE AS engines
ARG TERRAFORM_VERSION=1.5.7
ARG OPENTOFU_VERSION=1.12.6
# Empty for the official releases. A mirror that signs for itself also needs its armored public key.
ARG TERRAFORM_MIRROR=
ARG OPENTOFU_MIRROR=
ARG ENGINE_SIGNING_KEY=
COPY --from=bundle /installer /installer
RUN node /installer/install-engine.mjs Terraform "$TERRAFORM_VERSION" /engines "$TERRAFORM_MIRROR" \
 && node /installer/install-engine.mjs OpenTofu "$OPENTOFU_VERSION" /engines "$OPENTOFU_MIRROR"

FROM $RUNTIME_IMAGE
# Crossplane runs providers as 2000, and ssh refuses a user without an account. The home is /tmp so that
# a read-only root needs no third volume.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates git openssh-client tini \
 && rm -rf /var/lib/apt/lists/* \
 && groupadd --gid 2000 provider \
 && useradd --uid 2000 --gid 2000 --no-create-home --home-dir /tmp provider \
 && install -d -o 2000 -g 2000 /tf /tofu \
 && ln -s /opt/provider-terraform/dist/provider-terraform.js /usr/local/bin/provider-terraform
COPY --from=engines /engines/ /usr/local/bin/
COPY --from=bundle /bundle /opt/provider-terraform
ENV HOME=/tmp
USER 2000:2000
EXPOSE 8080 8081
# Node does not reap the orphans that git and the engines leave.
ENTRYPOINT ["/usr/bin/tini", "--", "provider-terraform"]
