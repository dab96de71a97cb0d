/**
 * A follower chooses a column's type from its first lines, and may be wrong. So it keeps the text of each value that its
 * typed form does not give back, and the column can be read again later with no loss (reread.ts).
 */
import { choicesIn } from '../../synopsis/definition/traits.ts'
import type { Ingestion } from '../ingestion.ts'
import { declaredType, foldName, nameInFlag } from '../names.ts'
import { type Cell, isNumberCell, spellingOf, textOf } from '../rows.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import { type Converter, valueReader } from './convert.ts'
import { parseDate } from './date.ts'
import { meansMissing } from './missing.ts'
import { PLAIN_INTEGER, parseNumber } from './number.ts'
import type { ColumnPlan } from './plan.ts'
import { BOOLEAN, CODE, type ColumnProfile, LEADING_ZERO, LIST, MAX_SPELLINGS } from './profile.ts'

const USUAL_DATE = /^\d{4}-\d\d-\d\d$/
/** A time at midnight is no usual spelling, since a date also becomes that when its column gains times. */
const USUAL_TIMESTAMP = /^\d{4}-\d\d-\d\dT(?!00:00:00\.000|24)\d\d:\d\d:\d\d\.\d{3}Z$/

/** Whether `reread.ts` spells this value so by itself. */
function isUsualSpelling({ type }: ColumnPlan, spelling: string): boolean {
  if (type === 'integer') return PLAIN_INTEGER.test(spelling)
  if (type === 'decimal') return String(Number(spelling)) === spelling
  if (type === 'boolean') return spelling === 'true' || spelling === 'false'
  return (type === 'date' ? USUAL_DATE : USUAL_TIMESTAMP).test(spelling)
}

/** Converts the cells of one column that is not text. After each cell, at most one of `spelling` and `setAside` has its text. */
export class Keeper {
  spelling: string | undefined
  setAside: string | undefined
  hasSpellings = false
  hasSetAside = false
  private readonly ingestion: Ingestion
  private readonly plan: ColumnPlan
  private readonly profile: ColumnProfile
  private readonly warnings: Warnings
  private readonly read: Converter
  /** With a stated type a value is read in every way that a load with that flag would. */
  private readonly isStated: boolean
  private readonly unit: string
  private readonly hasFractions: boolean
  /** How each number is spelled, if the column may hold versions such as 1.1 and 1.10. */
  private versions: Map<number, string> | undefined

  private constructor(ingestion: Ingestion, plan: ColumnPlan, profile: ColumnProfile, warnings: Warnings) {
    const known = ingestion.context.known?.get(foldName(plan.name))
    this.ingestion = ingestion
    this.plan = plan
    this.profile = profile
    this.warnings = warnings
    this.read = valueReader(ingestion, plan)
    this.isStated = declaredType(ingestion, plan.name) !== undefined
    this.unit = choicesIn(known?.traits ?? [], 'unit=')[0] ?? profile.unit
    this.hasFractions = known?.type === 'decimal' || profile.first.has('not ,')
  }

  static async of(ingestion: Ingestion, plan: ColumnPlan, profile: ColumnProfile, warnings: Warnings): Promise<Keeper> {
    const keeper = new Keeper(ingestion, plan, profile, warnings)
    const { known, storedSpellings } = ingestion.context
    const traits = [...(known?.get(foldName(plan.name))?.traits ?? []), ...plan.traits]
    // A program writes its numbers either with fixed places or with no zero at the end, so this is rare.
    if (plan.couldBeVersions && traits.includes('padded') && choicesIn(traits, 'places=').length > 1)
      keeper.versions = (await storedSpellings?.(foldName(plan.name))) ?? new Map()
    return keeper
  }

  convert(cell: Cell, line: number): string | undefined {
    this.spelling = undefined
    this.setAside = undefined
    if (cell === '') return undefined
    const [text, spelling] = [textOf(cell), spellingOf(cell)]
    if (this.ingestion.options.nulls?.includes(text)) return undefined
    const value = text !== '' && (this.isStated || this.fits(cell, text)) ? this.read(cell, line) : undefined
    if (value !== undefined && isUsualSpelling(this.plan, spelling)) return value
    if (value !== undefined || text === '' || meansMissing(text)) {
      this.spelling = spelling
      this.hasSpellings = true
      return value
    }
    if (!this.hasSetAside) {
      const { name, type } = this.plan
      this.warnings.add(
        `values of column ${excerpt(name)} that are no ${type} are set aside, such as ${excerpt(text)}; follow --type ${nameInFlag(name)}=text brings them back`,
      )
    }
    this.setAside = spelling
    this.hasSetAside = true
    this.warnings.misfits++
    return undefined
  }

  /** False for a value that would make its column text in a load, even if it could be forced into the type. */
  private fits(cell: Cell, text: string): boolean {
    const { type, order } = this.plan
    if (type === 'boolean') return BOOLEAN.test(text)
    if (type === 'date' || type === 'timestamp') return USUAL_TIMESTAMP.test(text) || !!parseDate(text, order)
    if (isNumberCell(cell) || PLAIN_INTEGER.test(text)) return true
    if (LEADING_ZERO.test(text)) return false
    const isList = this.profile.typed && this.ingestion.options.decimal === undefined && LIST.test(text)
    if (!this.hasFractions && (isList || CODE.test(text))) return false
    const unit = /^[\d.]+$/.test(text) ? '' : parseNumber(text)?.unit
    return (!unit || unit === this.unit) && !this.isSecondSpelling(text)
  }

  private isSecondSpelling(text: string): boolean {
    const { versions } = this
    if (versions === undefined || Number.isInteger(Number(text))) return false
    if (!versions.has(Number(text)) && versions.size < MAX_SPELLINGS) versions.set(Number(text), text)
    return (versions.get(Number(text)) ?? text) !== text
  }
}
