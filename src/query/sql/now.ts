/** Fixes NOW() and CURRENT_DATE at the asker, so that every holder and every round of a query uses the same time. */
import { truncate } from '../functions/calendar.ts'
import { type Literal, literal } from '../logical/expression.ts'
import type { Application } from './syntax.ts'

const NOW = ['now', 'current_timestamp', 'get_current_timestamp', 'transaction_timestamp', 'localtimestamp']
const TODAY = ['today', 'current_date']

/** Returns undefined for any other call. */
export function currentTimeOf({ name, args }: Application, nowMs: number): Literal | undefined {
  if (args.length === 0 && NOW.includes(name)) return { ...literal(nowMs, 'time'), type: 'instant' }
  if (args.length === 0 && TODAY.includes(name)) return { ...literal(truncate(nowMs, 'day'), 'time'), type: 'date' }
  return undefined
}
