/** The commands' way to the node on a data folder. It uses node:http, since `fetch` takes longer to load than a query to run. */
import { type IncomingMessage, request } from 'node:http'
import { type ErrorCode, PeerstatError } from '../errors.ts'
import type { Folder } from '../node/folder.ts'
import type { Progress } from '../store/load.ts'

/** Past a request's own timeout, how long a node may be silent before it is taken for frozen. */
const PATIENCE_MS = 30_000

interface Line<T> {
  progress?: Progress
  result?: T
  error?: { code: ErrorCode; message: string }
}

export interface CallOptions {
  /** How long the node may take. A load or an export takes as long as it needs. */
  readonly timeoutMs?: number
  onProgress?(progress: Progress): void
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

export function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}

/** A node that was killed leaves api.json behind, and the token must not go to whatever has its port now. */
export async function locate(folder: Folder): Promise<{ url: string; pid: number; token: string }> {
  const [, running, token] = await Promise.all([
    folder.check(),
    folder.readJson<{ url: string; pid: number }>('api.json'),
    folder.read('api.token'),
  ])
  if (!running || token === undefined || !isAlive(running.pid)) throw notRunning(folder)
  return { ...running, token: String(token).trim() }
}

export async function call<T>(
  folder: Folder,
  method: string,
  path: string,
  body?: object,
  options: CallOptions = {},
): Promise<T> {
  const { url, token } = await locate(folder)
  const { timeoutMs = 10_000, onProgress } = options
  const headers = {
    authorization: `Bearer ${token}`,
    'content-type': 'application/json',
    accept: onProgress ? 'application/x-ndjson' : 'application/json',
  }
  const broken = new PeerstatError(
    'unavailable',
    'The node stopped before it answered. Start it again, and check with "peerstat status" what it holds.',
  )
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const outgoing = request(url + path, { method, headers, agent: false }, resolve)
    outgoing.on('error', (error: NodeJS.ErrnoException) =>
      reject(error instanceof PeerstatError ? error : error.code === 'ECONNREFUSED' ? notRunning(folder) : broken),
    )
    if (Number.isFinite(timeoutMs)) {
      outgoing.setTimeout(timeoutMs + PATIENCE_MS, () =>
        outgoing.destroy(
          new PeerstatError(
            'unavailable',
            `The node on ${folder.path} does not answer. It may be suspended or overloaded.`,
          ),
        ),
      )
    }
    outgoing.end(body && JSON.stringify(body))
  })
  if (response.statusCode === 401 || response.headers['content-type'] === undefined) throw notRunning(folder)

  const streamed = response.headers['content-type'] === 'application/x-ndjson'
  let text = ''
  let last: Line<T> | undefined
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
    throw broken
  }
  if (last?.result !== undefined) return last.result
  throw last?.error ? new PeerstatError(last.error.code, last.error.message) : broken
}
