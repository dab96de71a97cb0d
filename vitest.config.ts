import { defineConfig } from 'vitest/config'
import { builtModules } from './test/support/built.ts'

/** These need Chromium, the npm registry, git history or root, so each has a script of its own. */
const APART = {
  browser: 'test/browser/*.browser.ts',
  package: 'test/package/*.test.ts',
  release: 'test/release/*.test.ts',
  root: 'test/root/*.test.ts',
}

export default defineConfig(({ mode }) => ({
  plugins: [builtModules],
  test: {
    include: [APART[mode] ?? 'test/**/*.test.ts'],
    exclude: mode in APART ? [] : Object.values(APART),
    globalSetup: ['test/support/built.ts', ...(mode === 'release' ? ['test/support/release.ts'] : [])],
    server: { deps: { external: [/\/dist\//] } },
    // Many tests spend their time waiting for other processes.
    maxWorkers: '100%',
    // Each file of these starts dozens of nodes, whose timeouts would fire if they starved each other.
    fileParallelism: mode !== 'root',
    // These only catch hangs. Speed is measured in bench/.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 30_000, interval: 100 } },
  },
}))
