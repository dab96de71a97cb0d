import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    // Not named *.test.ts, which keeps them out of `npm test`: that needs no browser.
    include: ['test/browser/**/*.browser.ts'],
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 100 } },
  },
})
