import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { csvLine } from '../../src/cli/output/csv.ts'
import { messageOf, PeerstatError } from '../../src/errors.ts'
import type { Overrides, ScenarioSource } from '../scenario/source.ts'
import { comparisonFiles } from './comparison.ts'
import { reportOf } from './report.ts'
import { parameterText } from './tables.ts'
import type { Result, Run } from './types.ts'

type Row = Record<string, string | number | boolean | undefined>

const QUERY_RECORD_FIELDS = [
  'query',
  'truth',
  'value',
  'low',
  'high',
  'error',
  'withinInterval',
  'complete',
  'reach',
  'hops',
  'bytes',
  'latencyMs',
  'failure',
  'absent',
  'exact',
] as const

function csvOf(rows: readonly Row[]): string {
  const names = Object.keys(rows[0] ?? {})
  return [names, ...rows.map((row) => names.map((name) => row[name]))]
    .map((values) => `${csvLine(values, false)}\n`)
    .join('')
}

/**
 * Writes the files of `--out`. Time series are kept for every run, and data by node only for each point's first seed.
 */
export class Output {
  private readonly dir: string
  private readonly series: (Pick<Run, 'seed' | 'queryRecords' | 'samples'> & { point: number })[] = []
  private readonly firstRuns: Run[] = []

  private constructor(dir: string) {
    this.dir = dir
  }

  /** Makes the folder before the runs start, so that a bad path is reported before any time is spent. */
  static async create(dir: string): Promise<Output> {
    await mkdir(dir, { recursive: true }).catch((error) => Promise.reject(unwritable(dir, error)))
    return new Output(dir)
  }

  add(run: Run, point: number, nthSeed: number): void {
    this.series.push({ point, seed: run.seed, queryRecords: run.queryRecords, samples: run.samples })
    if (nthSeed === 0) this.firstRuns[point] = run
  }

  async write(source: ScenarioSource, set: Overrides, result: Result): Promise<void> {
    const series = this.series.sort((a, b) => a.point - b.point || a.seed - b.seed)
    const keysOf = (point: number, seed?: number): Row => {
      const parameters = Object.entries(result.sweep[point].parameters).map(([path, value]) => [
        path,
        typeof value === 'number' ? value : parameterText(value),
      ])
      return { ...Object.fromEntries(parameters), ...(seed === undefined ? {} : { seed }) }
    }
    const queries = series.flatMap(({ point, seed, queryRecords }) =>
      queryRecords.map((record) => ({
        ...keysOf(point, seed),
        time: record.timeMs / 1000,
        ...Object.fromEntries(QUERY_RECORD_FIELDS.map((field) => [field, record[field]])),
      })),
    )
    const network = series.flatMap(({ point, seed, samples }) =>
      samples.map(({ timeMs, online, requestRate, byteRates: { overlay, members, dht, gossip } }) => ({
        ...keysOf(point, seed),
        time: timeMs / 1000,
        online,
        requestRate,
        overlayByteRate: overlay,
        dhtByteRate: dht,
        gossipByteRate: gossip,
        memberByteRate: members,
      })),
    )
    const load = this.firstRuns.flatMap(({ seed, hits }, point) =>
      hits.all.map((requests, node) => ({
        ...keysOf(point, seed),
        node,
        requests,
        insertion: hits.insertion[node],
        reads: hits.reads[node],
        bytes: hits.bytes[node],
      })),
    )
    const histograms = this.firstRuns.flatMap((run, point) =>
      run.histograms.flatMap(({ query, answer, exact }) =>
        answer.buckets.map(({ from, to, count }, i) => ({
          ...keysOf(point, run.seed),
          query,
          from,
          to,
          truth: exact[i],
          value: count.value ?? 0,
          low: count.low ?? 0,
          high: count.high ?? 0,
        })),
      ),
    )
    const files = {
      'summary.json': `${JSON.stringify(result, null, 2)}\n`,
      'series.json': `${JSON.stringify({ queries, network })}\n`,
      'queries.csv': csvOf(queries),
      'network.csv': csvOf(network),
      'load.csv': csvOf(load),
      ...(histograms.length > 0 && { 'histograms.csv': csvOf(histograms) }),
      'trace.csv': this.firstRuns[0].trace,
      ...comparisonFiles(result, series),
      'report.html': reportOf(source, set, result, this.firstRuns),
    }
    for (const [name, content] of Object.entries(files))
      await writeFile(join(this.dir, name), content).catch((error) => Promise.reject(unwritable(this.dir, error)))
  }
}

function unwritable(dir: string, error: unknown): PeerstatError {
  return new PeerstatError(
    'unavailable',
    `The folder ${dir} cannot be written (${messageOf(error)}). Give --out another.`,
  )
}
