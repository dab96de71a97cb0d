import type { StoredType } from '../contract.ts'
import { type Job, refusal } from '../job.ts'
import { declaredType } from '../names.ts'
import { type Notes, shown } from '../notes.ts'
import { cite, dateOrder, decimalMark, type Evidence } from './conventions.ts'
import type { DateOrder } from './date.ts'
import type { Mark } from './number.ts'
import type { Kind, Profile } from './profile.ts'

/** How one column is read. */
export interface Plan {
  name: string
  type: StoredType
  sqlType: string
  mark: Mark
  order: DateOrder
}

export const SQL_TYPES: Record<StoredType, string> = {
  integer: 'BIGINT',
  decimal: 'DOUBLE',
  boolean: 'BOOLEAN',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
  text: 'VARCHAR',
}

const KIND_OF_TYPE: Record<StoredType, Kind> = {
  integer: 'number',
  decimal: 'number',
  boolean: 'boolean',
  date: 'date',
  timestamp: 'date',
  text: 'word',
}

const WIDEST_TYPE: Record<Kind, StoredType> = { number: 'decimal', date: 'timestamp', boolean: 'boolean', word: 'text' }
const KINDS: Kind[] = ['word', 'number', 'date', 'boolean']

/** One value of another kind makes a column text: no value is dropped unless the user asks for it. */
function inferKind({ name, profile }: Evidence, notes: Notes): Kind {
  const { counts, first } = profile
  const [commonest, other] = KINDS.filter((kind) => counts[kind] > 0).sort((a, b) => counts[b] - counts[a])
  if (commonest === undefined) return first.has('missing') ? 'number' : 'word'
  if (commonest === 'word') return 'word'

  const whole = !first.has('fraction .') && !first.has('fraction ,')
  const asText = (why: string, type: StoredType): Kind => {
    notes.add(`column ${shown(name)} is text because ${why}; to read it as ${commonest}s give --type COLUMN=${type}`)
    return 'word'
  }
  if (other !== undefined) return asText(`${cite(first.get(other))} is not a ${commonest}`, WIDEST_TYPE[commonest])
  if (first.has('second unit')) return asText(`${cite(first.get('second unit'))} has another unit`, 'decimal')
  if (whole && first.has('leading zero')) return asText(`${cite(first.get('leading zero'))} starts with 0`, 'integer')
  if (whole && first.has('past 128 bits')) return asText(`${cite(first.get('past 128 bits'))} is too long`, 'decimal')
  return commonest
}

function numberType(job: Job, { name, profile }: Evidence, mark: Mark, notes: Notes): StoredType {
  const { first, unit } = profile
  const subject = `column ${shown(name)}`
  const type = declaredType(job, name) ?? (first.has(`fraction ${mark}`) ? 'decimal' : 'integer')
  if (type === 'integer' && first.has('past 128 bits')) {
    throw refusal(job, `${subject} has ${cite(first.get('past 128 bits'))}, past 128 bits; give --type COLUMN=text`)
  }
  if (type === 'decimal' && first.has('past 53 bits')) {
    notes.add(`${subject} is decimal, so integers as long as ${cite(first.get('past 53 bits'))} are rounded`)
  }
  if (/(?:^|[^a-z])(?:date|datum|day)$/i.test(name) && /^[34]\d{4}(?:[.,]|$)/.test(first.get('number')?.text ?? '')) {
    notes.add(`${subject} is read as numbers; if they are a spreadsheet's dates, give --type COLUMN=date`)
  }
  if (unit !== '') notes.add(`${subject}: numbers are read as written, without their ${shown(unit)}`)
  return type
}

/** Decides how to read each column, or refuses the file if that would take a guess. */
export function planColumns(job: Job, columns: Evidence[], doubtsPoint: boolean, notes: Notes): Plan[] {
  const kinds = columns.map((column) => {
    const declared = declaredType(job, column.name)
    if (declared === undefined) return inferKind(column, notes)
    const { counts, first } = column.profile
    if (declared !== 'text' && declared !== 'boolean' && counts.word > 0 && counts.number + counts.date === 0) {
      const cause = `column ${shown(column.name)} has no ${declared}, only text such as ${cite(first.get('word'))}`
      throw refusal(job, `${cause}; correct --type`)
    }
    return KIND_OF_TYPE[declared]
  })
  return columns.map((column, i) => {
    const { name, profile } = column
    const peers = columns.filter((_, j) => kinds[j] === kinds[i])
    if (kinds[i] === 'number') {
      const mark = decimalMark(job, column, peers, doubtsPoint, notes)
      return { ...planOf(name, numberType(job, column, mark, notes), profile), mark }
    }
    if (kinds[i] === 'date') {
      if (profile.first.has('short year')) notes.add(`column ${shown(name)}: two-digit years are read as 1969 to 2068`)
      const type = declaredType(job, name) ?? (profile.first.has('time') ? 'timestamp' : 'date')
      return { ...planOf(name, type, profile), order: dateOrder(job, column, peers, notes) }
    }
    return planOf(name, kinds[i] === 'boolean' ? 'boolean' : 'text', profile)
  })
}

function planOf(name: string, type: StoredType, profile: Profile): Plan {
  const sqlType = type === 'integer' && profile.first.has('past 64 bits') ? 'HUGEINT' : SQL_TYPES[type]
  return { name, type, sqlType, mark: '.', order: 'dmy' }
}
