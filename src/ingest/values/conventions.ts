import { type Job, refusal } from '../job.ts'
import { type Notes, shown } from '../notes.ts'
import { DATE_ORDERS, type DateOrder } from './date.ts'
import type { Mark } from './number.ts'
import type { Profile, Sighting } from './profile.ts'

export interface Evidence {
  name: string
  profile: Profile
}

const MARKS: Mark[] = ['.', ',']
const ORDER_NAMES: Record<DateOrder, string> = { dmy: 'day first', mdy: 'month first', ymd: 'year first' }

export function cite(sighting: Sighting | undefined): string {
  return `${shown(sighting?.text ?? '')} on line ${sighting?.line}`
}

/** The choices that no value of the column rules out. */
function open<T extends Mark | DateOrder>(choices: T[], { profile }: Evidence): T[] {
  return choices.filter((choice) => !profile.first.has(`not ${choice}`))
}

/** The choice that the file's other columns prove, if they agree. */
function proven<T extends Mark | DateOrder>(choices: T[], peers: Evidence[]): T | undefined {
  const proofs = new Set(peers.map((peer) => open(choices, peer)).flatMap((left) => (left.length === 1 ? left : [])))
  return proofs.size === 1 ? [...proofs][0] : undefined
}

/** Settles whether 1.500 is one and a half. `peers` are the file's number columns. */
export function decimalMark(job: Job, column: Evidence, peers: Evidence[], doubtsPoint: boolean, notes: Notes): Mark {
  if (job.options.decimal !== undefined) return job.options.decimal
  const { first } = column.profile
  const subject = `column ${shown(column.name)}`
  const fix = 'name the decimal mark with --decimal . or --decimal ,'
  const [mark, other] = open(MARKS, column)
  if (mark === undefined) {
    const both = `${cite(first.get('not ,'))} and ${cite(first.get('not .'))}`
    throw refusal(job, `${subject} has both ${both}; ${fix}, or keep it as text with --type`)
  }
  const doubtful = first.get('either mark')
  if (other === undefined || doubtful === undefined) return mark

  const hasPoint = doubtful.text.includes('.')
  const borrowed = proven(MARKS, peers)
  if (borrowed !== undefined) {
    if (!doubtful.text.includes(borrowed)) {
      notes.add(`${subject}: ${cite(doubtful)} has a thousands separator, going by the other columns (--decimal)`)
    }
    return borrowed
  }
  // A program that writes 1.500 for one and a half would write 750.000, not 750.
  const grouped = first.has('round group') && first.has('unmarked')
  const commasNearby = peers.some((peer) => peer.profile.first.has('not .') && !peer.profile.first.has('not ,'))
  if (hasPoint && !doubtsPoint && !grouped && !commasNearby) return '.'
  throw refusal(job, `${subject} has ${cite(doubtful)}, which may have decimals or a thousands separator; ${fix}`)
}

/** Settles whether 01/02/2024 is in January. `peers` are the file's date columns. */
export function dateOrder(job: Job, column: Evidence, peers: Evidence[], notes: Notes): DateOrder {
  if (job.options.dateOrder !== undefined) return job.options.dateOrder
  const { first } = column.profile
  const subject = `column ${shown(column.name)}`
  const left = open(DATE_ORDERS, column)
  const [order] = left
  if (order === undefined) {
    const both = `${cite(first.get('not mdy'))} and ${cite(first.get('not dmy'))}`
    throw refusal(job, `${subject} has both ${both}, in different orders; mend one, or choose with --date-order`)
  }
  const doubtful = first.get('either order')
  if (doubtful === undefined) return order
  if (left.length === 1) {
    const proof = first.get(order === 'dmy' ? 'not mdy' : 'not dmy')
    notes.add(`${subject}: dates are read ${ORDER_NAMES[order]}, as ${cite(proof)} must be (--date-order)`)
    return order
  }
  const borrowed = proven(DATE_ORDERS, peers)
  if (borrowed !== undefined && left.includes(borrowed)) {
    notes.add(`${subject}: dates are read ${ORDER_NAMES[borrowed]}, going by the other columns (--date-order)`)
    return borrowed
  }
  const readings = left.map((choice) => ORDER_NAMES[choice]).join(' or ')
  const flags = left.map((choice) => `--date-order ${choice}`).join(' or ')
  throw refusal(job, `${subject} has ${cite(doubtful)}, which may be ${readings}; give ${flags}`)
}
