import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/ecosystem/**"],
    globalSetup: ["test/support/bundle-setup.ts"],
    testTimeout: 180_000,
    hookTimeout: 180_000,
    env: { CHECKPOINT_DISABLE: "1", AWS_EC2_METADATA_DISABLED: "true" },
  },
});
