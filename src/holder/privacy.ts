/**
 * Differential privacy for one query (Wilson et al., 2020). Values are clamped to their domains, and the query's epsilon is
 * shared equally among its totals. The rows of a unit that has too many each count for less, so that together they count as
 * the most that it may have. That gives the mean of keeping so many of them at random, and needs no sort.
 */

import { isCondition } from '../query/functions/logic.ts'
import { conjuncts, type Expression, fingerprint, scalarOfLiteral } from '../query/logical/expression.ts'
import type { Domain } from '../synopsis/definition/definition.ts'
import type { Scalar } from '../synopsis/rows/scalar.ts'
import { type Groups, MAX_TABLE_GROUPS } from '../synopsis/subtotal/group-table.ts'
import { type ProtectedFigures, ProtectedTableBuilder } from '../synopsis/subtotal/protected-table.ts'
import type { Guard, GuardedMeasure } from './guard.ts'
import { DiscreteLaplace } from './noise.ts'
import { MILLION, millionthsOf } from './policy.ts'

/** The chance, in one query, that a group which only one unit has is given. */
const DELTA = 1e-8
/** The ends of a domain are this many steps from its middle, unless all values are integers. */
const STEPS = 2 ** 30
/** Where units have several rows, a row's weight is a whole number up to this. */
const FULL_WEIGHT = 4096
const MAX_DECLARED_GROUPS = 10_000

/** An integer that one unit can change only by a known amount. It is in weights, and a sum in steps times weights. */
export interface Total extends Pick<GuardedMeasure, 'value' | 'condition'> {
  readonly kind: 'count' | 'units' | 'sum'
  readonly steps?: Steps
}

/** A value is summed as a whole number of steps from its domain's middle. Neither end is over `most` steps away. */
export interface Steps extends Pick<Domain, 'low' | 'high'> {
  readonly middle: number
  readonly size: number
  readonly most: number
  /** True if the values and the ends are integers, so that a step is a half. */
  readonly areHalves: boolean
}

function stepsOf({ low, high }: Domain, isInteger: boolean): Steps {
  const middle = low / 2 + high / 2
  const areHalves = isInteger && [low, high].every((end) => Number.isInteger(end) && Math.abs(end) <= STEPS)
  const size = areHalves ? 0.5 : Math.max(high - middle, middle - low) / STEPS
  return { low, high, middle, size, most: areHalves ? high - low : STEPS, areHalves }
}

/** All values that a key can have, if the query itself shows them. `null` is always possible, unless the filter lists them. */
function declaredValues(key: Expression, filter: Expression | undefined, nodeName: string): Scalar[] | undefined {
  if (key.op === 'literal') return [scalarOfLiteral(key)]
  if (key.op === 'node-name') return [nodeName]
  for (const condition of conjuncts(filter)) {
    if (!('args' in condition) || condition.args.length === 0 || fingerprint(condition.args[0]) !== fingerprint(key))
      continue
    if (condition.op === 'in') return [...condition.constants]
    if (condition.op === '=' && condition.args[1].op === 'literal') return [scalarOfLiteral(condition.args[1])]
  }
  if (key.class === 'boolean') return [0, 1, null]
  if (key.op === 'bucket') return [...key.constants.keys(), key.constants.length, null]
  const results = key.op === 'case' ? key.args.filter((_, i) => !isCondition(i, key.args.length)) : []
  const lists = results.map((result) => declaredValues(result, undefined, nodeName))
  return lists.length > 0 && lists.every((list) => list !== undefined) ? lists.flat() : undefined
}

/** The names of all groups that a query can have, if it shows them and they are few. */
function declaredGroups({ reads, filter }: Guard, nodeName: string): Set<string> | undefined {
  let keys: Scalar[][] = [[]]
  for (const key of reads.groups) {
    const values = declaredValues(key, filter, nodeName)
    if (values === undefined || keys.length * values.length > MAX_DECLARED_GROUPS) return undefined
    keys = keys.flatMap((before) => values.map((value) => [...before, value]))
  }
  return new Set(keys.map((key) => JSON.stringify(key)))
}

/** Takes the true totals of a query's groups, and gives only noisy ones. */
export class NoisyGroups {
  /** What to compute of each group. The weights of a unit's rows add up to at most `maxRows` times `fullWeight`. */
  readonly totals: Total[] = []
  readonly maxRows: number
  readonly fullWeight: number
  private readonly noises: DiscreteLaplace[]
  /** For each measure, the positions of its totals. */
  private readonly places: { count?: number; sum?: number; units?: number }[]
  /** The groups that are given whatever the rows, and that have had none so far. */
  private readonly declared: Set<string> | undefined
  /** Any other group is given only if its noisy count of rows, which is the first total, reaches this. */
  private readonly threshold: number
  private readonly table: ProtectedTableBuilder
  private given = 0

  constructor(guard: Guard, nodeName: string) {
    const { terms, measures, reads } = guard
    const placeOf = (total: Total): number => {
      const at = this.totals.findIndex((other) => fingerprint(other) === fingerprint(total))
      return at < 0 ? this.totals.push(total) - 1 : at
    }
    this.maxRows = terms.maxRows ?? 1
    this.fullWeight = guard.unit ? FULL_WEIGHT : 1
    this.declared = declaredGroups(guard, nodeName)
    if (this.declared === undefined || measures.every(({ wants }) => wants.size === 0)) placeOf({ kind: 'count' })
    this.places = measures.map(({ value, condition, wants, domain, isInteger }) => ({
      count: wants.has('count') ? placeOf({ kind: 'count', value, condition }) : undefined,
      sum:
        wants.has('sum') && domain
          ? placeOf({ kind: 'sum', value, condition, steps: stepsOf(domain, isInteger) })
          : undefined,
      units: wants.has('distinct') ? placeOf({ kind: 'units', value, condition }) : undefined,
    }))
    this.noises = this.totals.map(({ kind, steps }) => {
      const rows = kind === 'units' && reads.groups.length === 0 ? 1 : this.maxRows
      const sensitivity = BigInt(rows * this.fullWeight) * BigInt(steps?.most ?? 1)
      return new DiscreteLaplace(
        sensitivity * BigInt(this.totals.length * MILLION),
        BigInt(millionthsOf(terms.epsilon ?? 0)),
      )
    })
    // One unit can be alone in as many groups as it has weight.
    const scale = this.noises[0].scale / this.fullWeight
    this.threshold = this.maxRows + 1 + Math.ceil(scale * Math.log((this.maxRows * this.fullWeight) / DELTA))
    const missing = this.declared ? 0 : Math.ceil(this.threshold + 3 * scale)
    this.table = new ProtectedTableBuilder(
      { terms, inDoubt: false },
      measures.map(() => ({ missing, missingDistinct: missing })),
    )
  }

  get hasTooMany(): boolean {
    return this.given > MAX_TABLE_GROUPS
  }

  /** `totals` has a group's true value of each of `this.totals`. */
  add(name: string, totals: readonly bigint[]): void {
    if (this.declared && !this.declared.delete(name)) return
    const noisyAt = (at: number): number => Number(totals[at] + this.noises[at].draw()) / this.fullWeight
    const first = noisyAt(0)
    if (!this.declared && first < this.threshold) return
    const noisy = this.totals.map((_, at) => (at === 0 ? first : noisyAt(at)))
    this.given++
    this.table.addGroup(
      name,
      this.places.map((places) => this.figuresOf(places, noisy)),
    )
  }

  finish(): Groups {
    for (const name of [...(this.declared ?? [])])
      this.add(
        name,
        this.totals.map(() => 0n),
      )
    return this.table.finish()
  }

  private figuresOf(
    { count, sum, units }: NoisyGroups['places'][number],
    noisy: readonly number[],
  ): Partial<ProtectedFigures> {
    const varianceAt = (at: number): number => this.noises[at].variance / this.fullWeight ** 2
    const figures: Partial<ProtectedFigures> = {}
    if (units !== undefined) Object.assign(figures, { distinct: noisy[units], distinctVariance: varianceAt(units) })
    if (count === undefined) return figures
    const countVariance = varianceAt(count)
    Object.assign(figures, { count: noisy[count], countVariance })
    if (sum === undefined) return figures
    const { middle, size: step } = this.totals[sum].steps as Steps
    return {
      ...figures,
      sum: noisy[sum] * step + noisy[count] * middle,
      sumVariance: varianceAt(sum) * step ** 2 + countVariance * middle ** 2,
      covariance: countVariance * middle,
    }
  }
}
