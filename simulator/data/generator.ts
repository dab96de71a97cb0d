import { type Random, shuffle } from '../../src/sketch/random.ts'
import { type ColumnDefinition, idOf } from '../../src/synopsis/definition/definition.ts'
import type { Batch, Vector } from '../../src/synopsis/rows/batch.ts'
import { type Sampler, standardNormal, weightedSampler } from '../scenario/distributions.ts'
import type { ColumnSpec } from '../scenario/schema.ts'

/** The key of generated rows. The key is not a column of the relation, so it adds no statistics to the synopsis. */
export const GENERATED_KEY = '_key'

function valuesOf({ zipf = 0, domain = [0, 1], normal, lognormal }: ColumnSpec, random: Random): Sampler {
  if (normal) return (random) => normal.mean + normal.sd * standardNormal(random)
  if (lognormal) return (random) => lognormal.median * Math.exp(lognormal.sigma * standardNormal(random))
  const [low, high] = domain
  if (zipf === 0) return (random) => low + Math.floor(random() * (high - low))
  // As in the paper, the ranks are shuffled over the domain.
  const byRank = shuffle(
    Array.from({ length: high - low }, (_, i) => low + i),
    random,
  )
  const rank = weightedSampler(Float64Array.from(byRank, (_, i) => (i + 1) ** -zipf))
  return (random) => byRank[rank(random)]
}

/** Makes the rows of a relation that has no file. */
export class RowGenerator {
  readonly columns: readonly ColumnDefinition[]
  private readonly samplers: readonly (readonly [string, Sampler])[]
  private readonly keyed: boolean
  private readonly random: Random
  /** Keys start at a random number, or else every seed would give the same sketch of the keys. */
  private nextKey: number

  constructor(specs: Readonly<Record<string, ColumnSpec>>, keyed: boolean, random: Random) {
    this.columns = Object.entries(specs).map(([name, spec]) => ({ name, type: spec.domain ? 'integer' : 'decimal' }))
    this.samplers = Object.entries(specs).map(([name, spec]) => {
      const value = valuesOf(spec, random)
      return [idOf(name), spec.nulls > 0 ? (random) => (random() < spec.nulls ? Number.NaN : value(random)) : value]
    })
    this.keyed = keyed
    this.random = random
    this.nextKey = Math.floor(random() * 2 ** 52)
  }

  rows(length: number): Batch {
    const columns = new Map<string, Vector>()
    const add = (id: string, next: Sampler): void => {
      const values = new Float64Array(length)
      for (let row = 0; row < length; row++) values[row] = next(this.random)
      columns.set(id, { class: 'number', values })
    }
    for (const [id, sampler] of this.samplers) add(id, sampler)
    if (this.keyed) add(GENERATED_KEY, () => this.nextKey++)
    return { length, columns }
  }
}
