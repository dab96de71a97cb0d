import { type ChildProcess, execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { formatNumber } from '../src/cli/output/format.ts'
import { PACKAGE_DIR } from '../src/package-dir.ts'

/** One row of the table of results. */
export interface Measurement {
  readonly work: string
  readonly measured: string
  readonly baseline?: string
  readonly ratio?: number
  readonly target?: string
  readonly met?: boolean
}

export const BIN = join(PACKAGE_DIR, 'dist/bin/peerstat.js')
export const FLIGHTS = join(PACKAGE_DIR, 'node_modules/vega-datasets/data/flights-3m.parquet')
export const FLIGHTS_KEY = ['date', 'origin', 'destination']
export const LOOPBACK = '/ip4/127.0.0.1/tcp/0'

const SETTLE_MS = 200

const root = mkdtempSync(join(tmpdir(), 'peerstat-bench-'))
const children = new Set<ChildProcess>()
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL')
  rmSync(root, { recursive: true, force: true })
})
process.on('SIGINT', () => process.exit(130))

export function scratch(): string {
  return mkdtempSync(join(root, 'run-'))
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export async function timed(work: () => unknown): Promise<number> {
  const startedMs = performance.now()
  await work()
  return performance.now() - startedMs
}

/** The processor time of all threads of this process. */
export async function processorMs(work: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage()
  await work()
  // The garbage collector's threads may still be busy, and that must not be charged to the next measurement.
  await sleep(SETTLE_MS)
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

/**
 * Returns the median of each measurement. The measurements take turns, so that a slow spell of the machine affects all
 * alike. An extra first turn only warms up.
 */
export async function medians(turns: number, ...measurements: (() => Promise<number>)[]): Promise<number[]> {
  const taken = measurements.map((): number[] => [])
  for (let turn = 0; turn <= turns; turn++)
    for (const [i, measure] of measurements.entries()) taken[i].push(await measure())
  return taken.map((values) => median(values.slice(1)))
}

export const ms = (value: number): string =>
  value >= 1000 ? `${formatNumber(value / 1000, 3)} s` : `${formatNumber(value, 3)} ms`

/** Makes a measurement whose target is to be at most `most` times its baseline. */
export function againstBaseline(
  work: string,
  measured: number,
  baseline: number,
  most: number,
  show: (value: number) => string = ms,
): Measurement {
  return {
    work,
    measured: show(measured),
    baseline: show(baseline),
    ratio: measured / baseline,
    target: `ratio ≤ ${most}`,
    met: measured <= most * baseline,
  }
}

export async function peerstat<T>(...args: string[]): Promise<T> {
  return JSON.parse(
    (await promisify(execFile)(process.execPath, [BIN, ...args, '--json'], { maxBuffer: 2 ** 26 })).stdout,
  )
}

export interface NodeProcess {
  readonly dir: string
  readonly child: ChildProcess
  readonly invite: string
  readonly api: string
  readonly pg?: string
  /** What the process has written to standard error. */
  readonly log: string[]
  end(signal: NodeJS.Signals): Promise<void>
}

/** Runs `peerstat start` in a new process, and waits until the node reports that it is ready. */
export function startProcess(dir: string, ...flags: string[]): Promise<NodeProcess> {
  return startExecutable(BIN, dir, ...flags)
}

/** Does what `startProcess` does with another executable, such as that of an earlier release. */
export async function startExecutable(bin: string, dir: string, ...flags: string[]): Promise<NodeProcess> {
  const child = spawn(process.execPath, [bin, 'start', '--json', '--dir', dir, '--listen', LOOPBACK, ...flags])
  const log: string[] = []
  children.add(child)
  child.stderr.on('data', (text) => log.push(String(text)))
  const exited = once(child, 'close').then(() => [children.delete(child) && undefined])
  const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), exited])
  if (!line) throw new Error(`A node did not start: ${log.join('')}`)
  const end = async (signal: NodeJS.Signals): Promise<void> => {
    child.kill(signal)
    await exited
  }
  return { ...JSON.parse(line), dir, child, log, end }
}

export async function startProcesses(count: number, ...flags: string[]): Promise<NodeProcess[]> {
  const nodes = [await startProcess(scratch(), ...flags)]
  while (nodes.length < count) nodes.push(await startProcess(scratch(), '--join', nodes[0].invite, ...flags))
  return nodes
}
