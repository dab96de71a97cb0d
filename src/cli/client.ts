/**
 * The HTTP client for the node that runs on a data folder. The client uses node:http, because loading `fetch` takes
 * longer than running a query.
 */
import { type IncomingMessage, request } from 'node:http'
import { type ErrorCode, PeerstatError } from '../errors.ts'
import type { Folder } from '../node/folder.ts'
import type { LoadProgress } from '../store/load-request.ts'

/** A node that is silent for this long after a request's own timeout is assumed to be frozen. */
const TIMEOUT_GRACE_MS = 30_000

interface ResponseLine<T> {
  progress?: LoadProgress
  result?: T
  error?: { code: ErrorCode; message: string }
}

export interface CallOptions {
  /** The time that the node may take. Loads, drops and exports pass Infinity. */
  readonly timeoutMs?: number
  onProgress?(progress: LoadProgress): void
}

export function notRunning(folder: Folder): PeerstatError {
  return new PeerstatError(
    'unavailable',
    `No node is running on ${folder.path}. Start one with "peerstat start", or name its folder with --dir.`,
    { cause: 'not running' },
  )
}

export function isNotRunning(error: unknown): boolean {
  return error instanceof PeerstatError && error.cause === 'not running'
}

/** What is to be removed is gone already, as when a command is repeated. Any other error is thrown again. */
export function unlessGone(error: unknown): { changed: false; reason: string } {
  if (error instanceof PeerstatError && error.code === 'not-found') return { changed: false, reason: error.message }
  throw error
}

export function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}

/**
 * Finds the folder's running node. The process is checked because a killed node leaves api.json behind, and the token
 * must not go to another program that now has the port. The folder is checked because a copy has the original's api.json.
 */
export async function locateNode(folder: Folder): Promise<{ url: string; pid: number; token: string }> {
  const [, running, token, inode] = await Promise.all([
    folder.check(),
    folder.readJson<{ url: string; pid: number; inode?: string }>('api.json'),
    folder.read('api.token'),
    folder.inode(),
  ])
  if (!running || token === undefined || !isAlive(running.pid) || (running.inode ?? inode) !== inode)
    throw notRunning(folder)
  return { ...running, token: String(token).trim() }
}

export async function call<T>(
  folder: Folder,
  method: string,
  path: string,
  body?: object,
  options: CallOptions = {},
): Promise<T> {
  const { url, token } = await locateNode(folder)
  const { timeoutMs = 10_000, onProgress } = options
  const headers = {
    authorization: `Bearer ${token}`,
    'content-type': 'application/json',
    accept: onProgress ? 'application/x-ndjson' : 'application/json',
  }
  const disconnected = new PeerstatError(
    'unavailable',
    'The node stopped before it answered. Start it again, and check with "peerstat status" what it holds.',
  )
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = request(url + path, { method, headers, agent: false }, resolve)
    outgoing.on('error', (error: NodeJS.ErrnoException) =>
      reject(
        error instanceof PeerstatError ? error : error.code === 'ECONNREFUSED' ? notRunning(folder) : disconnected,
      ),
    )
    if (Number.isFinite(timeoutMs)) {
      outgoing.setTimeout(timeoutMs + TIMEOUT_GRACE_MS, () =>
        outgoing.destroy(
          new PeerstatError(
            'unavailable',
            `The node on ${folder.path} does not answer. It may be suspended or overloaded. Try again, or restart it.`,
          ),
        ),
      )
    }
    outgoing.end(body && JSON.stringify(body))
  })
  if (response.statusCode === 401 || response.headers['content-type'] === undefined) throw notRunning(folder)

  const streamed = response.headers['content-type'] === 'application/x-ndjson'
  let text = ''
  let last: ResponseLine<T> | undefined
  try {
    for await (const chunk of response.setEncoding('utf8')) {
      const lines = streamed ? (text + chunk).split('\n') : [text + chunk]
      text = lines.pop() ?? ''
      for (const line of lines) {
        last = JSON.parse(line)
        if (last?.progress) onProgress?.(last.progress)
      }
    }
    if (!streamed) last = response.statusCode === 200 ? { result: JSON.parse(text) } : JSON.parse(text)
  } catch {
    throw disconnected
  }
  if (last?.result !== undefined) return last.result
  throw last?.error ? new PeerstatError(last.error.code, last.error.message) : disconnected
}

/** Asks a question, and waits for as long as the question's own timeout allows. */
export function ask<T>(
  folder: Folder,
  path: string,
  question: { timeoutMs?: number; [field: string]: unknown },
): Promise<T> {
  return call(folder, 'POST', path, question, { timeoutMs: question.timeoutMs })
}
