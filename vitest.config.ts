import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These only catch hangs. Speed is measured in bench/.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
})
