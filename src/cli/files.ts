/** The files that a command reads or writes by itself. */
import { readFile } from 'node:fs/promises'
import { messageOf, PeerstatError } from '../errors.ts'
import { unreadable } from '../ingest/ingestion.ts'

export function readGiven(path: string): Promise<Buffer> {
  return readFile(path).catch((error) => Promise.reject(unreadable(path, error)))
}

export function unwritable(path: string, error: unknown): PeerstatError {
  const message = `${path} cannot be written (${messageOf(error)}). Check the folder and its permissions.`
  return new PeerstatError('unavailable', message)
}
