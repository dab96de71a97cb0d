/**
 * The figures of holders that have a policy. They travel in an ordinary table, under names that no open holder's group has,
 * so that hosts of every release with tables add them up.
 *
 * Each such holder gives one roll call, which says what it may lack of any group. A group that it does give carries the
 * difference from that. The roll calls and a group's own figures thus add up to what all these holders say of the group.
 */

import { Extent } from '../parts/extent.ts'
import { addFigures, type Figure } from './figures.ts'
import type { Groups } from './group-table.ts'
import { Moments } from './moments.ts'

const TOTALS = [
  'count', // the rows that have a value
  'missing', // the most rows that are withheld
  'sum',
  'squares',
  'nonZero', // the rows whose value is not zero
  'zeroed', // the most rows whose value is given as zero, because too few units have another
  'distinct',
  'missingDistinct',
  // The variances of the noise in those, and the covariance of the count's and the sum's.
  'countVariance',
  'sumVariance',
  'distinctVariance',
  'covariance',
] as const
/** A figure has no sign, so each total takes two. The moments and the largest distinct count follow. */
const WIDTH = 2 * TOTALS.length + 2
const [ROLL_CALL, GROUP, RANGE] = ['\x01', '\x02', '\x03']

/** What holders with a policy say of one measure in one group. */
export interface ProtectedFigures extends Record<(typeof TOTALS)[number], number> {
  moments: Moments | undefined
  /** The greatest of the holders' distinct counts. */
  mostDistinct: number
}

/** `count` rows have a value from `from` to `to`. Either end may be infinite. */
export interface ValueRange {
  readonly from: number
  readonly to: number
  readonly count: number
}

/** What a policy lets an asker know of itself. */
export interface Terms {
  readonly minGroup?: number
  readonly epsilon?: number
  readonly maxRows?: number
}

export interface RollCall {
  readonly terms: Terms
  readonly holders: number
  /** Whether some of the values were rounded or set aside when they were loaded. */
  readonly inDoubt: boolean
}

function figuresOf(given: Partial<ProtectedFigures>): Figure[] {
  const most = Math.max(given.distinct ?? 0, 0)
  return [
    ...TOTALS.flatMap((name) => [1, -1].map((sign) => Math.max(sign * (given[name] ?? 0), 0) || undefined)),
    given.moments,
    most > 0 ? new Extent([{ high: 0, low: 0, min: most, max: most, unit: 1 }]) : undefined,
  ]
}

/** Builds the groups of one holder. */
export class ProtectedTableBuilder {
  private readonly groups = new Map<string, Figure[]>()
  private readonly unlisted: readonly Partial<ProtectedFigures>[]

  /** `unlisted` has, for each measure, what holds of a group that is not given. */
  constructor({ terms, inDoubt }: Omit<RollCall, 'holders'>, unlisted: readonly Partial<ProtectedFigures>[]) {
    this.unlisted = unlisted
    this.groups.set(ROLL_CALL + JSON.stringify(terms), [...unlisted.flatMap(figuresOf), 1, Number(inDoubt)])
  }

  addGroup(name: string, measures: readonly Partial<ProtectedFigures>[]): void {
    const differences = measures.map((own, i) => ({
      ...own,
      missing: (own.missing ?? 0) - (this.unlisted[i].missing ?? 0),
      missingDistinct: (own.missingDistinct ?? 0) - (this.unlisted[i].missingDistinct ?? 0),
    }))
    this.groups.set(GROUP + name, differences.flatMap(figuresOf))
  }

  addRange(group: string, measure: number, { from, to, count }: ValueRange): void {
    const name = `${RANGE}${from} ${to} ${measure} ${group}`
    this.groups.set(name, [addFigures(this.groups.get(name)?.[0], count)])
  }

  /** The groups are sorted, since the order in which they were found depends on rows that are withheld. */
  finish(): Groups {
    return new Map([...this.groups].sort(([a], [b]) => (a < b ? -1 : 1)))
  }
}

function parseTerms(json: string): Terms {
  try {
    const { minGroup, epsilon, maxRows } = JSON.parse(json)
    const checked = (value: unknown): number | undefined => (typeof value === 'number' ? value : undefined)
    return { minGroup: checked(minGroup), epsilon: checked(epsilon), maxRows: checked(maxRows) }
  } catch {
    return {}
  }
}

/** Reads the sum of all holders' tables. */
export class ProtectedTable {
  readonly rollCalls: RollCall[] = []
  /** The figures of the groups that some holder with a policy gave, by the JSON of their keys. */
  readonly groups = new Map<string, readonly Figure[]>()
  private readonly unlisted: Figure[] = []
  private readonly ranges = new Map<string, ValueRange[]>()

  constructor(all: Groups) {
    for (const [name, figures] of all) {
      const rest = name.slice(1)
      if (name[0] === GROUP) this.groups.set(rest, figures)
      else if (name[0] === ROLL_CALL) {
        this.rollCalls.push({ terms: parseTerms(rest), holders: Number(figures.at(-2)), inDoubt: !!figures.at(-1) })
        for (const [i, figure] of figures.slice(0, -2).entries())
          this.unlisted[i] = addFigures(this.unlisted[i], figure)
      } else if (name[0] === RANGE) {
        const [from, to, ...place] = rest.split(' ')
        const range = { from: Number(from), to: Number(to), count: Number(figures[0]) }
        if (!(range.from <= range.to && range.count > 0)) continue
        if (!this.ranges.get(place.join(' '))?.push(range)) this.ranges.set(place.join(' '), [range])
      }
    }
  }

  figures(group: string | undefined, measure: number): ProtectedFigures {
    const own = (group && this.groups.get(group)) || []
    const at = (i: number): Figure => addFigures(this.unlisted[measure * WIDTH + i], own[measure * WIDTH + i])
    const numberAt = (i: number): number => Number(typeof at(i) === 'number' && at(i))
    const totals = Object.fromEntries(TOTALS.map((name, i) => [name, numberAt(2 * i) - numberAt(2 * i + 1)]))
    const [moments, most] = [at(WIDTH - 2), at(WIDTH - 1)]
    return {
      ...(totals as Record<(typeof TOTALS)[number], number>),
      moments: moments instanceof Moments ? moments : undefined,
      mostDistinct: most instanceof Extent ? Number(most.span.max) : 0,
    }
  }

  rangesOf(group: string | undefined, measure: number): readonly ValueRange[] {
    return this.ranges.get(`${measure} ${group}`) ?? []
  }
}
