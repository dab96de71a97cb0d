import { type Random, shuffle } from '../../src/sketch/random.ts'
import { type ColumnDefinition, idOf } from '../../src/synopsis/definition/definition.ts'
import type { Batch, Vector } from '../../src/synopsis/rows/batch.ts'
import { type Sampler, standardNormal, weightedSampler } from '../scenario/distributions.ts'
import type { ColumnSpec } from '../scenario/schema.ts'

/** The key of generated rows. It is no column of the relation, so it adds no statistics to the synopsis. */
export const GENERATED_KEY = '_key'

function valuesOf({ zipf = 0, domain = [0, 1], normal, lognormal }: ColumnSpec, random: Random): Sampler {
  if (normal) return (chance) => normal.mean + normal.sd * standardNormal(chance)
  if (lognormal) return (chance) => lognormal.median * Math.exp(lognormal.sigma * standardNormal(chance))
  const [low, high] = domain
  if (zipf === 0) return (chance) => low + Math.floor(chance() * (high - low))
  // As in the paper, the ranks are shuffled over the domain.
  const byRank = shuffle(
    Array.from({ length: high - low }, (_, i) => low + i),
    random,
  )
  const rank = weightedSampler(Float64Array.from(byRank, (_, i) => (i + 1) ** -zipf))
  return (chance) => byRank[rank(chance)]
}

/** Makes the rows of a relation that has no file. */
export class Generator {
  readonly columns: readonly ColumnDefinition[]
  private readonly samplers: readonly (readonly [string, Sampler])[]
  private readonly keyed: boolean
  private readonly random: Random
  /** Keys differ from seed to seed, or every seed would make the same sketch of them. */
  private nextKey: number

  constructor(specs: Readonly<Record<string, ColumnSpec>>, keyed: boolean, random: Random) {
    this.columns = Object.entries(specs).map(([name, spec]) => ({ name, type: spec.domain ? 'integer' : 'decimal' }))
    this.samplers = Object.entries(specs).map(([name, spec]) => {
      const value = valuesOf(spec, random)
      return [idOf(name), spec.nulls > 0 ? (chance) => (chance() < spec.nulls ? Number.NaN : value(chance)) : value]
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
