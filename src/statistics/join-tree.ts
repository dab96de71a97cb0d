/** The shape of an equi-join. A set of inputs is a bit mask. */

/** How an input's rows of one value multiply the join: by their number, or by whether there are any. */
export type Role = 'inner' | 'exists' | 'not-exists' | 'not-in'

/** A join variable is a class of expressions that the conditions make equal. */
export interface TreeVariable {
  /** The input through which the tree reaches this variable, or undefined at a root. */
  readonly parent: number | undefined
  /** The inputs that the tree reaches through it. */
  readonly children: readonly number[]
  /** The inputs that have it too, but that the tree reaches in another way. Each closes a cycle. */
  readonly closing: readonly number[]
}

export interface JoinTree {
  readonly variables: readonly TreeVariable[]
  /** The variables, each after the one above it. */
  readonly order: readonly number[]
  /** For each input, the variables that the tree reaches through it. */
  readonly below: readonly (readonly number[])[]
}

export const has = (set: number, input: number): boolean => ((set >> input) & 1) === 1
export const setOf = (inputs: readonly number[]): number => inputs.reduce((set, input) => set | (1 << input), 0)

/** `members` has the inputs of each variable. Each connected part gets the first of `roots` that lies in it. */
export function joinTreeOf(
  inputs: number,
  members: readonly (readonly number[])[],
  roots: readonly number[],
): JoinTree {
  const variables: TreeVariable[] = []
  const below = Array.from({ length: inputs }, (): number[] => [])
  const parents = new Map<number, number | undefined>()
  const order: number[] = []
  let reached = 0
  for (const root of roots) {
    if (parents.has(root)) continue
    parents.set(root, undefined)
    for (let at = order.push(root) - 1; at < order.length; at++) {
      const variable = order[at]
      const parent = parents.get(variable)
      const others = members[variable].filter((input) => input !== parent)
      const children = others.filter((input) => !has(reached, input))
      variables[variable] = { parent, children, closing: others.filter((input) => has(reached, input)) }
      reached |= setOf(children)
      for (const child of children) {
        below[child] = [...members.keys()].filter((next) => members[next].includes(child) && !parents.has(next))
        for (const next of below[child]) parents.set(next, child)
        order.push(...below[child])
      }
    }
  }
  return { variables, order, below }
}
