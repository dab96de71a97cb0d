import type { ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { setImmediate as nextTurn } from 'node:timers/promises'

/** The JSON of this many rows takes some milliseconds to make. */
const ROWS_AT_ONCE = 1000

export function hasManyRows(result: unknown): result is { rows: unknown[] } {
  const rows = (result as { rows?: unknown } | undefined)?.rows
  return Array.isArray(rows) && rows.length > ROWS_AT_ONCE
}

/** Sends a large answer in pieces, so that its text is never in memory as a whole and other requests are served between. */
export async function sendRows(outgoing: ServerResponse, { rows, ...rest }: { rows: unknown[] }): Promise<void> {
  async function* pieces(): AsyncGenerator<string> {
    yield `${JSON.stringify(rest).slice(0, -1)},"rows":[`
    for (let at = 0; at < rows.length; at += ROWS_AT_ONCE) {
      yield `${at > 0 ? ',' : ''}${JSON.stringify(rows.slice(at, at + ROWS_AT_ONCE)).slice(1, -1)}`
      await nextTurn()
    }
    yield ']}'
  }
  // Writing fails only if the client has gone, and then nobody is left to tell.
  await pipeline(pieces, outgoing.writeHead(200, { 'Content-Type': 'application/json' })).catch(() => {})
}
