import { defineConfig } from 'vitest/config'
import { builtModules } from './test/support/built.ts'
import { LongestFirst } from './test/support/longest-first.ts'

/** These need Chromium, the npm registry, git history or root, so each has a script of its own. */
const APART = {
  browser: 'test/browser/*.browser.ts',
  package: 'test/package/*.test.ts',
  release: 'test/release/*.test.ts',
  root: 'test/root/*.test.ts',
}

/** These need only Node, but each runs faults or large inputs for half a minute or more. */
const LONG = [
  'test/holder/{intervals,privacy}.test.ts',
  'test/manual/guides.test.ts',
  'test/node/{absence,cluster,generated,identity,locked,relations,removal,splits,workloads}.test.ts',
  'test/overlay/{absence-faults,funnel,live}.test.ts',
  'test/query/warehouse.test.ts',
  'test/simulator/scenarios.test.ts',
  'test/statistics/accuracy.test.ts',
  'test/store/{crash,store,upkeep}.test.ts',
]

/** Each of these starts dozens of processes, whose timeouts would fire if they starved each other. */
const CROWDED = 'test/root/{addresses,long-life,machines,nat}.test.ts'

/** Its nodes have short leases, which would lapse while the other tests of releases compile. */
const MIXED = 'test/release/network.test.ts'

/** This runs 24 real nodes in its worker, which cannot bear the pauses of a shared worker's large heap. */
const OWN_WORKER = 'test/simulator/real.test.ts'

/** The settings that make `npm test` quick. */
const SHARED_WORKERS = {
  // A worker runs many files, so it loads and compiles libp2p and the build only once.
  isolate: false,
  setupFiles: ['test/support/fresh-file.ts'],
  // Simulations make much garbage, and no core is free to help with it.
  execArgv: ['--min-semi-space-size=64', '--max-semi-space-size=64', '--single-threaded-gc'],
}

function projectOf(name: string, groupOrder: number, include: string | string[], exclude: string[], settings = {}) {
  return {
    plugins: [builtModules],
    test: {
      name,
      include: [include].flat(),
      exclude,
      sequence: { groupOrder },
      server: { deps: { external: [/\/dist\//] } },
      // More workers than cores would starve the real nodes, which then take each other for gone.
      maxWorkers: '100%',
      // These only catch hangs. Speed is measured in bench/.
      testTimeout: 300_000,
      hookTimeout: 300_000,
      expect: { poll: { timeout: 30_000, interval: 100 } },
      ...settings,
    },
  }
}

function projectsOf(mode: string) {
  if (mode === 'root')
    return [projectOf(mode, 0, APART.root, [CROWDED]), projectOf('crowded', 1, CROWDED, [], { maxWorkers: 1 })]
  if (mode === 'release') return [projectOf(mode, 0, APART.release, [MIXED]), projectOf('mixed', 1, MIXED, [])]
  if (mode in APART) return [projectOf(mode, 0, APART[mode], [])]
  if (mode === 'long') return [projectOf(mode, 0, LONG, [], SHARED_WORKERS), projectOf('real', 0, OWN_WORKER, [])]
  return [projectOf(mode, 0, 'test/**/*.test.ts', [...Object.values(APART), ...LONG, OWN_WORKER], SHARED_WORKERS)]
}

export default defineConfig(({ mode }) => ({
  test: {
    globalSetup: ['test/support/built.ts', ...(mode === 'release' ? ['oracle/release.ts'] : [])],
    sequence: { sequencer: LongestFirst },
    projects: projectsOf(mode),
  },
}))
