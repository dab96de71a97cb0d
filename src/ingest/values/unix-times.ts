import type { Ingestion } from '../ingestion.ts'
import { declaredType, foldName } from '../names.ts'
import type { ProfiledColumn } from './conventions.ts'

/** Seconds since 1970, from 2001 to 2096. */
const UNIX_SECONDS = /^[1-3]\d{9}(?:\.\d+)?$/

/** Caddy, like every program that logs with zap, gives `ts` as a number of seconds. It is read as if `--type` had said so. */
export function withUnixTimes(ingestion: Ingestion, columns: readonly ProfiledColumn[]): Ingestion {
  const [ts, level, message] = ['ts', 'level', 'msg'].map((id) => columns.find(({ name }) => foldName(name) === id))
  const { options, context } = ingestion
  const isZap = level && message && ts?.profile.typed && UNIX_SECONDS.test(ts.profile.first.get('number')?.text ?? '')
  const known = context.known?.get('ts')?.type ?? 'unknown'
  if (!isZap || declaredType(ingestion, 'ts') || (known !== 'unknown' && known !== 'timestamp')) return ingestion
  return { ...ingestion, options: { ...options, types: { ...options.types, ts: 'timestamp' } } }
}
