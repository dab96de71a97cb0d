/**
 * An upper bound on the size of a join, after Cai, Balazinska and Suciu (2019).
 *
 * Each variable's values are hashed into cells, and a frequent value has a cell to itself. An input gives its rows for
 * each combination of cells, and the most rows that any other value has. Unlike a greatest degree for each cell, these
 * counts add up over holders without loss. A condition that closes a cycle is ignored, which only adds rows.
 */
import { has, joinTreeOf, type Role } from './join-tree.ts'

export interface CellCounts {
  readonly role: Role
  readonly rows: number
  /** The input's variables. A tuple has a cell for each, which is null for NULL and negative for a frequent value. */
  readonly variables: readonly number[]
  /** For each of those variables, the most rows that the input has of a value that is not frequent. */
  readonly degrees: readonly number[]
  readonly tuples: readonly { readonly cells: readonly (number | null)[]; readonly rows: number }[]
}

/** For each cell, bounds on the rows that join all of its values together, and any one of them. */
type Bounds = Map<number, { all: number; one: number }>

function boundFrom(
  inputs: readonly CellCounts[],
  members: readonly (readonly number[])[],
  root: number,
): { bound: number; reached: number[] } {
  const { variables, below, order } = joinTreeOf(inputs.length, members, [root])
  const ofInput = (input: number, variable: number): Bounds => {
    const { role, variables: own, degrees, tuples } = inputs[input]
    const at = own.indexOf(variable)
    const lower = below[input]
      .filter((next) => variables[next].children.length > 0)
      .map((next) => ({ at: own.indexOf(next), bounds: ofVariable(next) }))
    const bounds: Bounds = new Map()
    for (const { cells, rows } of tuples) {
      const cell = cells[at]
      const factor = lower.reduce(
        (product, next) => product * (next.bounds.get(cells[next.at] ?? Number.NaN)?.one ?? 0),
        1,
      )
      if (cell === null || factor === 0) continue
      const known = bounds.get(cell) ?? { all: 0, one: 0 }
      bounds.set(cell, { all: known.all + rows * factor, one: Math.max(known.one, factor) })
    }
    for (const [cell, found] of bounds)
      found.one = Math.min(found.all, role === 'exists' ? 1 : cell < 0 ? found.all : found.one * degrees[at])
    return bounds
  }
  const ofVariable = (variable: number): Bounds =>
    variables[variable].children
      .map((input) => ofInput(input, variable))
      .reduce((a, b) => {
        const both: Bounds = new Map()
        for (const [cell, left] of a) {
          const right = b.get(cell)
          if (right)
            both.set(cell, { all: Math.min(left.all * right.one, left.one * right.all), one: left.one * right.one })
        }
        return both
      })
  const bound = [...ofVariable(root).values()].reduce((total, { all }) => total + all, 0)
  return { bound, reached: order.flatMap((variable) => variables[variable].children) }
}

/** The bound for a set of inputs. Each variable of a connected part is tried as its root. */
export function joinBound(inputs: readonly CellCounts[], variables: number, set: number): number {
  const counted = [...inputs.keys()].filter(
    (input) => has(set, input) && ['inner', 'exists'].includes(inputs[input].role),
  )
  const all = Array.from({ length: variables }, (_, variable) =>
    counted.filter((input) => inputs[input].variables.includes(variable)),
  )
  const members = all.map((some) => (some.length > 1 ? some : []))
  const parts = new Map(
    counted.filter((input) => !members.flat().includes(input)).map((input) => [input, inputs[input].rows]),
  )
  for (const root of members.keys()) {
    if (members[root].length === 0) continue
    const { bound, reached } = boundFrom(inputs, members, root)
    parts.set(Math.min(...reached), Math.min(bound, parts.get(Math.min(...reached)) ?? bound))
  }
  const bound = [...parts.values()].reduce((product, part) => product * part, 1)
  // Past 2^53 the products above have been rounded, perhaps downwards.
  return bound > Number.MAX_SAFE_INTEGER ? bound * (1 + 1e-9) : bound
}
