import { createHash } from 'node:crypto'
import { open, rm } from 'node:fs/promises'
import type { IncomingMessage } from 'node:http'
import { PeerstatError } from '../../errors.ts'
import type { ReadOptions } from '../../ingest/contract.ts'
import { explainWriteFailure } from '../../store/failures.ts'
import type { LoadReport } from '../../store/load-request.ts'
import type { NodeContext } from '../context.ts'

const MAX_ROWS_BYTES = 64 * 2 ** 20
const MAX_KEY_CHARS = 256

/** With any other media type, the content decides. */
export const ROW_MEDIA_TYPES: Record<string, ReadOptions['format']> = {
  'application/x-ndjson': 'jsonl',
  'application/jsonl': 'jsonl',
  'text/csv': 'csv',
  'text/tab-separated-values': 'tsv',
}

interface RowsCall {
  readonly node: NodeContext
  readonly relation: string
  readonly incoming: IncomingMessage
  parameter(name: string): string | undefined
}

/** `isRecords` says that the body begins with a JSON object. */
async function saveBody(incoming: IncomingMessage, path: string): Promise<{ isRecords: boolean; bodyDigest: string }> {
  const hash = createHash('sha256')
  const file = await open(path, 'w', 0o600)
  let [bytes, start] = [0, '']
  try {
    // A body that is too large is read to its end, so that the client gets the answer.
    for await (const chunk of incoming) {
      bytes += chunk.length
      hash.update(chunk)
      start ||= String(chunk).trimStart().slice(0, 1)
      if (bytes <= MAX_ROWS_BYTES) await file.writeFile(chunk)
    }
  } catch (error) {
    throw (error as NodeJS.ErrnoException).syscall === 'write'
      ? error
      : new PeerstatError('unavailable', 'The client went away.')
  } finally {
    await file.close()
  }
  if (bytes > MAX_ROWS_BYTES)
    throw new PeerstatError('limit', `A body of rows is at most ${MAX_ROWS_BYTES / 2 ** 20} MiB. Send it in parts.`)
  if (start === '') throw new PeerstatError('usage', 'The body is empty. Send JSON Lines, or CSV with a header.')
  return { isRecords: start === '{', bodyDigest: hash.digest('base64url').slice(0, 8) }
}

/** A body that has arrived whole is loaded even if its client goes away, since the client can ask again with its key. */
export async function postRows({ node, relation, incoming, parameter }: RowsCall): Promise<LoadReport> {
  const idempotencyKey = incoming.headers['idempotency-key']?.toString() || undefined
  if (idempotencyKey && idempotencyKey.length > MAX_KEY_CHARS)
    throw new PeerstatError('usage', `An Idempotency-Key has at most ${MAX_KEY_CHARS} characters. Send a shorter one.`)
  const mediaType = (incoming.headers['content-type'] ?? '').split(';')[0].trim().toLowerCase()
  const copy = await node.fragments.scratchPath()
  try {
    const { isRecords, bodyDigest } = await saveBody(incoming, copy)
    const keep = parameter('keepMs')
    return await node.fragments.load(relation, {
      files: [{ path: 'body', copy, label: 'the body' }],
      read: {
        format: Object.hasOwn(ROW_MEDIA_TYPES, mediaType)
          ? ROW_MEDIA_TYPES[mediaType]
          : isRecords
            ? 'jsonl'
            : undefined,
        totals: 'keep',
      },
      key: parameter('key')?.split(','),
      keepMs: keep === undefined ? undefined : Number(keep),
      time: parameter('time'),
      posted: { idempotencyKey, bodyDigest },
    })
  } catch (error) {
    throw explainWriteFailure(error, node.folder.path)
  } finally {
    await rm(copy, { force: true })
  }
}
