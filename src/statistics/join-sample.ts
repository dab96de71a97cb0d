/**
 * Estimates any part of a join from one sample of join values.
 *
 * At each variable, a value is sampled if it is frequent in some input or if its hash is small. The inputs count the
 * sampled values, together with the values that those rows have for the variables below, which the next inputs count in
 * turn. A part of the join is then counted exactly for each sampled value of its topmost variable, and each count is
 * divided by the value's chance of being sampled (Horvitz and Thompson, 1952).
 */
import { Z95 } from '../sketch/estimate.ts'
import { exactIf, exactNumber, type NumericEstimate, scaled, sum, times } from './arithmetic.ts'
import { has, type JoinTree, type Role, setOf } from './join-tree.ts'

/** The rows of an input that have one combination of values. A value is a position in its variable's list. */
export interface CountedTuple {
  readonly value: number
  /** The values of the variables below the input. */
  readonly below: readonly number[]
  readonly rows: number
  /** The chance that the combination was kept, once its value had been sampled. */
  readonly chance: number
  /** The variance of `rows`, as a share of its square. */
  readonly error: number
}

/** What one input has of one variable. */
export interface Counts {
  readonly input: number
  /** The input has counted every value whose hash, as a share of the range, is below this. */
  readonly rate: number
  readonly tuples: readonly CountedTuple[]
  readonly exact: boolean
  /** The share of the input's rows in which the variable is not NULL. */
  readonly presentShare: number
}

export interface SampledVariable {
  /** The hash of each value as a share of the range, or -1 if the value is sampled in any case. */
  readonly hashes: Float64Array
  /** The position of NULL, or -1. */
  readonly nullAt: number
  /** Each input has counted the values that the ones before it found. */
  readonly counts: readonly Counts[]
}

export interface SampledInput {
  readonly rows: NumericEstimate
  readonly role: Role
}

/** The estimated rows of a part for each value of a variable, and the variance that each adds. */
export interface Shares {
  readonly rows: Float64Array
  readonly variances: Float64Array
  /** The chance of a value that is not frequent, at the topmost variable. */
  readonly rate: number
}

interface Root {
  readonly variable: number
  readonly counts: readonly Counts[]
  /** The inputs whose variables below count. */
  readonly set: number
}

const keepsMatches = (role: Role): boolean => role === 'inner' || role === 'exists'

export class JoinSample {
  private readonly tree: JoinTree
  private readonly inputs: readonly SampledInput[]
  private readonly variables: readonly SampledVariable[]
  private readonly messages = new Map<string, Float64Array>()
  private readonly totals = new Map<string, NumericEstimate>()

  constructor(tree: JoinTree, inputs: readonly SampledInput[], variables: readonly SampledVariable[]) {
    this.tree = tree
    this.inputs = inputs
    this.variables = variables
  }

  /** The rows of the join of some inputs. Without `withInterval` only the value means anything, which is far quicker. */
  size(set: number, withInterval = false): NumericEstimate {
    const { roots, factors } = this.partsOf(set)
    const sizes = [...factors, ...roots.map((root) => this.total(root, withInterval))]
    for (const [variable, { parent, children, closing }] of this.tree.variables.entries()) {
      const joined = [parent ?? [], children, closing].flat().filter((input) => has(set, input))
      for (const input of joined.slice(1).filter((one) => closing.includes(one))) {
        const pair = { variable, set: 0, counts: this.countsOf(variable, [joined[0], input]) }
        const product = this.alone(joined[0]).value * this.alone(input).value
        sizes.push(exactIf(false, scaled(this.total(pair, withInterval), 1 / Math.max(product, 1))))
      }
    }
    return (
      sizes.find(({ exact, value }) => exact && value === 0) ??
      sizes.reduce((all, one) => times(all, one), exactNumber(1))
    )
  }

  /** How the rows of a join are spread over the values of each variable. */
  shares(set: number): Map<number, Shares> {
    return new Map(this.partsOf(set).roots.flatMap((root) => [...this.spread(root).shares]))
  }

  private alone(input: number): NumericEstimate {
    return this.inputs[input].role === 'inner' ? this.inputs[input].rows : exactNumber(1)
  }

  private countsOf(variable: number, inputs: readonly number[]): Counts[] {
    return this.variables[variable].counts.filter(({ input }) => inputs.includes(input))
  }

  private childrenIn(variable: number, set: number): number[] {
    return this.tree.variables[variable].children.filter((input) => has(set, input))
  }

  /** The connected parts of a set: the topmost variable of each join, and the sizes of what is not joined. */
  private partsOf(set: number): { roots: Root[]; factors: NumericEstimate[] } {
    const { variables, below } = this.tree
    const inTree = setOf(variables.flatMap(({ children }) => children))
    const factors = this.inputs.flatMap((_, input) => (has(set & ~inTree, input) ? this.alone(input) : []))
    const roots: Root[] = []
    for (const [variable, { parent }] of variables.entries()) {
      const children = parent !== undefined && has(set, parent) ? [] : this.childrenIn(variable, set)
      if (children.length === 0) continue
      const [only] = children
      const joined = below[only].filter((next) => this.childrenIn(next, set).length > 0)
      if (children.length > 1 || joined.length > 1) {
        const counts = this.countsOf(variable, children)
        if (counts.some(({ input }) => keepsMatches(this.inputs[input].role))) roots.push({ variable, counts, set })
        // The sample has no row in which its variable is NULL, though this part does not join on that variable.
        const { presentShare } = counts[0]
        if (children.length === 1 && presentShare < 1 && !this.keepsNull(variable))
          factors.push(exactIf(false, exactNumber(1 / Math.max(presentShare, 1e-9))))
      } else if (joined.length === 0) factors.push(this.alone(only))
      else
        roots.push({
          variable: joined[0],
          counts: this.countsOf(joined[0], [only, ...this.childrenIn(joined[0], set)]),
          set,
        })
    }
    return { roots, factors }
  }

  private keepsNull(variable: number): boolean {
    return this.variables[variable].counts.some(({ input }) => !keepsMatches(this.inputs[input].role))
  }

  /** For each value, the product of what these inputs and those below them have for it. */
  private product(variable: number, counts: readonly Counts[], set: number, hasParent: boolean): Float64Array {
    const { hashes, nullAt } = this.variables[variable]
    const product = new Float64Array(hashes.length).fill(1)
    for (const one of counts) {
      const message = this.message(variable, one, set)
      for (let at = 0; at < product.length; at++) product[at] *= message[at]
    }
    const matching = counts.filter(({ input }) => keepsMatches(this.inputs[input].role)).length
    if (nullAt >= 0 && matching + Number(hasParent) > 1) product[nullAt] = 0
    return product
  }

  /** The products of the variables below an input, where its counts have their values. */
  private productsBelow(variable: number, { input }: Counts, set: number): Float64Array[] {
    if (!this.tree.variables[variable].children.includes(input)) return []
    return this.tree.below[input].map((next) =>
      this.product(next, this.countsOf(next, this.childrenIn(next, set)), set, true),
    )
  }

  private subtreeOf(input: number): number {
    return this.tree.below[input]
      .flatMap((next) => this.tree.variables[next].children)
      .reduce((all, child) => all | (1 << child) | this.subtreeOf(child), 0)
  }

  private message(variable: number, counts: Counts, set: number): Float64Array {
    const name = `${variable} ${counts.input} ${set & this.subtreeOf(counts.input)}`
    const known = this.messages.get(name)
    if (known) return known
    const { hashes, nullAt } = this.variables[variable]
    const { role, rows } = this.inputs[counts.input]
    const below = this.productsBelow(variable, counts, set)
    let message = new Float64Array(hashes.length)
    for (const tuple of counts.tuples) message[tuple.value] += weightOf(tuple, below)
    if (role !== 'inner') message = message.map((found) => Number(found > 0 === (role === 'exists')))
    // In SQL, x NOT IN (…) is unknown if x is NULL or if the list has a NULL, unless the list is empty.
    if (role === 'not-in' && rows.value > 0) {
      if (counts.presentShare < 1) message.fill(0)
      if (nullAt >= 0) message[nullAt] = 0
    }
    this.messages.set(name, message)
    return message
  }

  private weighted({ variable, counts, set }: Root): Float64Array {
    const { hashes } = this.variables[variable]
    const { rate } = counts[0]
    const product = this.product(variable, counts, set, false)
    for (let at = 0; at < product.length; at++) if (hashes[at] >= 0) product[at] *= hashes[at] < rate ? 1 / rate : 0
    return product
  }

  /** Hands the estimate back down the tree, which shows what each sampled value and combination has added to it. */
  private spread(root: Root): { shares: Map<number, Shares>; exact: boolean; coarsest: number } {
    const shares = new Map<number, Shares>()
    const { rate } = root.counts[0]
    let [exact, coarsest] = [rate === 1, rate]
    const descend = (variable: number, all: readonly Counts[], rows: Float64Array, variances: Float64Array): void => {
      shares.set(variable, { rows, variances, rate })
      for (const counts of all) {
        exact &&= counts.exact
        if (this.inputs[counts.input].role !== 'inner') continue
        const message = this.message(variable, counts, root.set)
        const below = this.productsBelow(variable, counts, root.set)
        const next = below.map(({ length }) => new Float64Array(length))
        for (const tuple of counts.tuples) {
          const added =
            rows[tuple.value] === 0 ? 0 : (rows[tuple.value] * weightOf(tuple, below)) / message[tuple.value]
          variances[tuple.value] += (1 - tuple.chance + tuple.error) * added ** 2
          coarsest = Math.min(coarsest, tuple.chance)
          for (const [i, values] of next.entries()) values[tuple.below[i]] += added
        }
        for (const [i, values] of next.entries()) {
          const lower = this.tree.below[counts.input][i]
          const children = this.childrenIn(lower, root.set)
          if (children.length > 0)
            descend(lower, this.countsOf(lower, children), values, new Float64Array(values.length))
        }
      }
    }
    const rows = this.weighted(root)
    const { hashes } = this.variables[root.variable]
    descend(
      root.variable,
      root.counts,
      rows,
      rows.map((added, at) => (hashes[at] < 0 ? 0 : (1 - rate) * added ** 2)),
    )
    return { shares, exact, coarsest }
  }

  private total(root: Root, withInterval: boolean): NumericEstimate {
    const inputs = root.counts.reduce((all, { input }) => all | (1 << input) | (root.set & this.subtreeOf(input)), 0)
    const name = `${root.variable} ${inputs} ${withInterval}`
    const known =
      this.totals.get(name) ??
      (withInterval ? this.withInterval(root) : exactIf(false, exactNumber(sum(this.weighted(root)))))
    this.totals.set(name, known)
    return known
  }

  private withInterval(root: Root): NumericEstimate {
    const { shares, exact, coarsest } = this.spread(root)
    const all = [...shares.values()]
    const variances = Float64Array.from(all.flatMap((one) => [...one.variances]))
    return exactIf(exact, intervalOf(sum(all[0].rows), variances, coarsest))
  }
}

function weightOf(tuple: CountedTuple, below: readonly Float64Array[]): number {
  let weight = tuple.rows / tuple.chance
  for (let i = 0; i < below.length; i++) weight *= below[i][tuple.below[i]]
  return weight
}

/**
 * A sample that misses its few large terms looks both small and certain. The upper end therefore has room for two more
 * terms as large as the largest, or for three of the least possible size.
 */
export function intervalOf(value: number, variances: Float64Array, leastChance: number): NumericEstimate {
  const variance = sum(variances)
  const largest = variances.reduce((most, one) => Math.max(most, one), 0)
  const room = Math.max(2 * Math.sqrt(largest), 3 * (1 / leastChance - 1))
  // A variance that rests on a few terms is itself uncertain. This is Student's t to first order (Satterthwaite, 1946).
  const freedom = variance > 0 ? variance ** 2 / variances.reduce((total, one) => total + one * one, 0) : 1
  const margin = (Z95 + 2.4 / freedom) * Math.sqrt(variance)
  // A count cannot be negative, so a wide interval is symmetric in ratio and not in difference.
  const low = value > 0 ? value * Math.exp(-margin / value) : 0
  return { value, low, high: value + Math.hypot(margin, room) + room / 2, exact: variance === 0 && leastChance === 1 }
}
