import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { afterAll, onTestFinished } from 'vitest'

export const BIN = fileURLToPath(new URL('../../dist/bin/peerstat.js', import.meta.url))
export const LOOPBACK = '/ip4/127.0.0.1/tcp/0'

/** Node parses these certificates at every start, which takes as long as a short command. No node needs them. */
const environmentWith = (env) => ({ ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env })

const children = new Set()
const folders = []

afterAll(async () => {
  await Promise.all([...children].map((child) => end(child, 'SIGKILL')))
  for (const folder of folders) rmSync(folder, { recursive: true, force: true })
})

export function scratch() {
  folders.push(mkdtempSync(join(tmpdir(), 'peerstat-test-')))
  return folders.at(-1)
}

export function fileOf(name, content) {
  const path = join(scratch(), name)
  writeFileSync(path, content)
  return path
}

export function csvOf(rows, name = 'rows.csv') {
  return fileOf(name, `${[Object.keys(rows[0]), ...rows.map(Object.values)].map((row) => row.join(',')).join('\n')}\n`)
}

/** A Parquet file with the rows of a SELECT. */
export async function parquetOf(select) {
  const path = join(scratch(), 'rows.parquet')
  const instance = await (await import('@duckdb/node-api')).DuckDBInstance.create()
  const connection = await instance.connect()
  await connection.run(`COPY (${select}) TO '${path}'`)
  connection.closeSync()
  instance.closeSync()
  return path
}

/** Runs the executable to its end. `prefix` is a command to run it under, and `bin` names another executable. */
export function peerstat(args, { input = '', env = {}, prefix = [], bin = BIN } = {}) {
  const [command, ...rest] = [...prefix, process.execPath, bin, ...args]
  return new Promise((resolve) => {
    const options = { env: environmentWith({ PEERSTAT_DIR: scratch(), ...env }), maxBuffer: 2 ** 26 }
    const child = execFile(command, rest, options, (error, stdout, stderr) => {
      children.delete(child)
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr })
    })
    children.add(child)
    child.stdin.on('error', () => {}).end(input)
  })
}

/** Runs a command that must succeed, and parses its JSON. */
export async function json(args, options) {
  const { status, stdout, stderr } = await peerstat([...args, '--json'], options)
  if (status !== 0) throw new Error(`peerstat ${args[0]} ended with ${status}: ${stderr}`)
  return JSON.parse(stdout)
}

export function launch(args, { env = {}, prefix = [], bin = BIN } = {}) {
  const [command, ...rest] = [...prefix, process.execPath, bin, ...args]
  const child = spawn(command, rest, { env: environmentWith(env) })
  children.add(child)
  child.once('exit', () => children.delete(child))
  return child
}

export async function end(child, signal) {
  if (child.exitCode !== null || child.signalCode !== null) return
  const exited = once(child, 'exit')
  child.kill(signal)
  await exited
}

/** Suspends a node. It wakes when the test ends at the latest, so that one failure does not hang the tests after it. */
export function freeze({ child }) {
  child.kill('SIGSTOP')
  onTestFinished(() => void child.kill('SIGCONT'))
}

/** A `peerstat start` process that has said it is ready. Its `run` uses the same executable as the node. */
export async function startNode(dir, flags = [], options = {}) {
  const child = launch(['start', '--json', '--dir', dir, ...flags], options)
  let log = ''
  child.stderr.on('data', (text) => (log += text))
  const died = once(child, 'close').then(() => [])
  const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), died])
  if (line === undefined) throw new Error(`The node did not start: ${log}`)
  const run = (...args) => json([...args, '--dir', dir], options)
  return { ...JSON.parse(line), dir, child, run, log: () => log, kill: () => end(child, 'SIGKILL') }
}

/** The first founds a network, and the others join it by its invite. */
export async function startNodes(count, flags = [], options = {}) {
  const founder = await startNode(scratch(), ['--listen', LOOPBACK, ...flags], options)
  const joining = Array.from({ length: count - 1 }, () =>
    startNode(scratch(), ['--listen', LOOPBACK, '--join', founder.invite, ...flags], options),
  )
  return [founder, ...(await Promise.all(joining))]
}

/** The values of the first row of an answer. */
export function valuesOf(answer) {
  return answer.rows[0].map((cell) => cell?.value ?? null)
}

/** Repeats a check until it passes. The wait only catches a hang; bench/ measures how fast a change shows. */
export async function eventually(check, patienceMs = 60_000) {
  for (const deadlineMs = Date.now() + patienceMs; ; await sleep(100)) {
    try {
      return await check()
    } catch (error) {
      if (Date.now() > deadlineMs) throw error
    }
  }
}
