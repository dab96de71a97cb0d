import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import { afterAll, beforeAll, expect } from 'vitest'
import { PeerstatError } from '../../src/errors.ts'
import type { ReadContext, ReadOptions, ReadReport } from '../../src/ingest/contract.ts'
import { readInto } from '../../src/ingest/index.ts'

export type Value = string | number | bigint | boolean | null
export type Settings = ReadOptions & Omit<ReadContext, 'scratchDir'>

export interface Result extends ReadReport {
  /** Values by column name. Dates and timestamps are ISO text, and integers are numbers where that is exact. */
  data: Record<string, Value[]>
  /** SQL types by column name. */
  types: Record<string, string>
}

export const folder: string = mkdtempSync(join(tmpdir(), 'peerstat-read-'))
let instance: DuckDBInstance
export let connection: DuckDBConnection
let files = 0

beforeAll(async () => {
  instance = await DuckDBInstance.create(':memory:', { autoload_known_extensions: 'false', threads: '2' })
  connection = await instance.connect()
  await connection.run("SET TimeZone = 'UTC'")
})

afterAll(() => {
  connection.closeSync()
  instance.closeSync()
  rmSync(folder, { recursive: true })
})

export async function sql(query: string): Promise<Value[][]> {
  return (await connection.runAndReadAll(query)).getRows().map((row) =>
    row.map((value) => {
      if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value
      return typeof value === 'object' && value !== null ? String(value) : value
    }),
  )
}

/** The file has no extension, like standard input. */
export function save(content: string | Uint8Array, name = `file${files++}`): string {
  writeFileSync(join(folder, name), content)
  return join(folder, name)
}

/** Reads into table `t`. */
export async function load(path: string, settings: Settings = {}): Promise<ReadReport> {
  const { signal, known, ...options } = settings
  await connection.run('DROP TABLE IF EXISTS t')
  return readInto(connection, 't', { path, label: 'sales' }, options, { scratchDir: folder, signal, known })
}

export async function readPath(path: string, settings?: Settings): Promise<Result> {
  const report = await load(path, settings)
  const rows = await sql('FROM t')
  const described = await sql('DESCRIBE t')
  expect(described.map(([name]) => name)).toEqual(report.columns.map((_, i) => `c${i}`))
  expect(report.rows).toBe(rows.length)
  return {
    ...report,
    data: Object.fromEntries(report.columns.map(({ name }, i) => [name, rows.map((row) => row[i] ?? null)])),
    types: Object.fromEntries(report.columns.map(({ name }, i) => [name, String(described[i]?.[1])])),
  }
}

export function read(content: string | Uint8Array, settings?: Settings): Promise<Result> {
  return readPath(save(content), settings)
}

/** Checks that a failed read names the file and leaves no table. Returns the error's code and message. */
export async function refusalOf(reading: Promise<unknown>): Promise<string> {
  const error: unknown = await reading.catch((thrown) => thrown)
  if (!(error instanceof PeerstatError)) return expect.unreachable(`not refused: ${String(error)}`)
  expect(error.message).toMatch(/^sales: /)
  expect(error.message).not.toContain(folder)
  expect(await sql('SHOW TABLES')).toEqual([])
  return `${error.code} ${error.message}`
}

export function refused(content: string | Uint8Array, settings?: Settings): Promise<string> {
  return refusalOf(read(content, settings))
}

/** A CSV file whose column `x` holds the values. */
export function column(values: string[], delimiter = ','): string {
  return `id${delimiter}x\n${values.map((value, i) => `${i + 1}${delimiter}"${value}"\n`).join('')}`
}
