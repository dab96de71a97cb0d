/** The package as a user gets it: installed outside the checkout. It needs the npm registry, and tests the last commit by git. */
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { pathToFileURL } from 'node:url'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { end, scratch } from '../support/processes.ts'

const TYPED = `
import { type Estimate, type PeerStat, PeerstatError, peerstat } from 'peerstat'
import { type ChurnModel, type Result, simulate } from 'peerstat/simulator'
import { Sketch } from 'peerstat/sketch'

export const count = async (stats: PeerStat): Promise<number> => (await stats.query('SELECT COUNT(*) FROM r')).cost.bytes
const estimate: Estimate = new Sketch().add('a').add(1n).estimate()
const churn: ChurnModel = () => [{ timeMs: 0, node: 0, event: 'join' }]
const result: Result = await simulate({ nodes: 2, duration: '1s', relations: {} }, { churn })
// @ts-expect-error: the types are not any
const service = peerstat({ refreshMs: '1000' })
console.log(typeof service, new PeerstatError('usage', '').code, estimate.value, result.virtualMs)
`

/** The programs that a page of the docs shows, but for the one that needs a browser. */
function examplesOf(page) {
  return Array.from(readFileSync(page, 'utf8').matchAll(/```js\n(.*?)```/gs), ([, code]) => code).filter(
    (code) => !code.includes('document.'),
  )
}

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] })

const SOURCES = {
  'npm pack': (dir) =>
    join(dir, run('.', 'npm', 'pack', '--silent', '--pack-destination', dir).trim().split('\n').at(-1)),
  'a git URL': () => `git+${pathToFileURL(resolve('.'))}`,
}

describe.each(Object.keys(SOURCES))('installed from %s', (source) => {
  const dir = scratch()
  const bin = join(dir, 'node_modules/.bin/peerstat')

  beforeAll(() => {
    writeFileSync(join(dir, 'package.json'), '{"type": "module"}')
    const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
    run(
      dir,
      'npm',
      'install',
      '--no-audit',
      '--no-fund',
      '--prefer-offline',
      SOURCES[source](dir),
      `@types/node@${devDependencies['@types/node']}`,
    )
  })

  test('the demo answers, and serves the dashboard', async () => {
    const child = spawn(bin, ['demo', '--nodes', '2', '--ui', '--json'], { cwd: dir })
    onTestFinished(() => end(child, 'SIGINT'))
    const demo = JSON.parse((await once(createInterface(child.stdout), 'line'))[0])
    expect(demo.aggregates[0].estimate).toMatchObject({ value: 100_000, exact: true })
    expect(demo.join.rows.map((row) => row[2].value)).toEqual(demo.join.exact)
    expect(demo.join.exact).toHaveLength(3)
    const page = await (await fetch(demo.url)).text()
    const assets = Array.from(page.matchAll(/(?:src|href)="([^"#]+)"/g), ([, path]) => new URL(path, demo.url))
    expect(assets.length).toBeGreaterThan(1)
    for (const asset of assets) expect((await fetch(asset)).status, String(asset)).toBe(200)
  })

  // Both sources install the same files, so the tests that only use them run once.
  const testOnce = test.runIf(source === 'npm pack')

  testOnce('a shipped scenario runs and writes its report', () => {
    expect(
      JSON.parse(run(dir, bin, 'simulate', 'mass-failure', '--seed', '1', '--nodes', '200', '--out', 'out', '--json'))
        .passed,
    ).toBe(true)
    expect(readFileSync(join(dir, 'out/report.html'), 'utf8')).toContain('<svg')
  })

  test('a script that imports each entry point type-checks and runs', () => {
    writeFileSync(join(dir, 'typed.ts'), TYPED)
    run(
      dir,
      resolve('node_modules/.bin/tsc'),
      '--strict',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      '--types',
      'node',
      'typed.ts',
    )
    expect(run(dir, process.execPath, 'typed.js')).toBe('function usage 2 61000\n')
  })

  testOnce('the main entry point bundles for a page with no shims', () => {
    writeFileSync(join(dir, 'page.js'), "export * from 'peerstat'")
    run(dir, resolve('node_modules/.bin/esbuild'), 'page.js', '--bundle', '--format=esm', '--outfile=bundle.js')
    expect(readFileSync(join(dir, 'bundle.js'), 'utf8')).toContain('joinNetwork')
  })

  testOnce("the docs' programs run", () => {
    const outputs = ['library', 'simulator', 'placements', 'placement-api']
      .flatMap((page) => examplesOf(`docs/${page}.md`))
      .map((code) => run(dir, process.execPath, '--input-type=module', '-e', code))
    expect(outputs).toEqual([
      '16.75\n',
      expect.stringMatching(/value: (99|100)\d{3}\./),
      expect.stringMatching(/^0(\.00\d+)?\n$/),
      expect.stringMatching(/^guess 0\.\d+\npush-sum [\d.e-]+\nfunnel 0[\d.]*\n$/),
      expect.stringMatching(/^0 0(\.0\d+)?\n$/),
    ])
  })
})
