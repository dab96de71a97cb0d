import { defineConfig } from 'vitest/config'
import { builtModules } from './test/support/built.ts'

/** These need Chromium, the npm registry, git history or root, so each has a script of its own. */
const APART = {
  browser: 'test/browser/*.browser.ts',
  package: 'test/package/*.test.ts',
  release: 'test/release/*.test.ts',
  root: 'test/root/*.test.ts',
}

/** Each of these starts dozens of processes, whose timeouts would fire if they starved each other. */
const CROWDED = 'test/root/{addresses,long-life,machines,nat}.test.ts'

function projectOf(name: string, groupOrder: number, include: string, exclude: string[]) {
  return {
    plugins: [builtModules],
    test: {
      name,
      include: [include],
      exclude,
      sequence: { groupOrder },
      server: { deps: { external: [/\/dist\//] } },
      // Many tests spend their time waiting for other processes.
      maxWorkers: include === CROWDED ? 1 : '100%',
      // These only catch hangs. Speed is measured in bench/.
      testTimeout: 300_000,
      hookTimeout: 300_000,
      expect: { poll: { timeout: 30_000, interval: 100 } },
    },
  }
}

function projectsOf(mode: string) {
  if (mode === 'root') return [projectOf(mode, 0, APART.root, [CROWDED]), projectOf('crowded', 1, CROWDED, [])]
  return [projectOf(mode, 0, APART[mode] ?? 'test/**/*.test.ts', mode in APART ? [] : Object.values(APART))]
}

export default defineConfig(({ mode }) => ({
  test: {
    globalSetup: ['test/support/built.ts', ...(mode === 'release' ? ['oracle/release.ts'] : [])],
    projects: projectsOf(mode),
  },
}))
