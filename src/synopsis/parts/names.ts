/**
 * A part's name is `subject NUL statistic NUL meaning`. The subject and the statistic together are the part's topic,
 * which is what a reader asks for. The meaning is the key, type class and domain under which the part was built. Parts
 * with different meanings have different names, so they never merge.
 */
import { hashed, hashText } from '../../sketch/hash.ts'
import { classOf, type Domain, findColumn, type RelationDefinition } from '../definition/definition.ts'
import type { TypeClass } from '../rows/batch.ts'

/** The subject of the parts that are about the whole relation. Other subjects are column ids. */
export const RELATION = ''

export type Statistic =
  | 'claim' // the nodes that hold the subject with this meaning
  | 'nodes' // a tally of the relation's holders
  | 'behind' // a tally of the nodes that are behind with the files that they follow (behind.ts)
  | 'protected' // a tally of the nodes that hold the relation under a policy (outline.ts)
  | 'rows' // the relation's rows
  | 'nulls' // rows where the column is NULL, on the nodes that have the column
  | 'present' // rows where the column is not NULL
  | 'distinct'
  | 'positive' // the sum of the values above zero
  | 'negative' // minus the sum of the values below zero
  | 'extent'
  | 'grid'
  | 'sample' // some rows of the holders that opted in
  | 'scale' // the decimal places of a fixed-point column, on each node
  | 'trait' // the nodes whose column has the trait that stands in place of the domain (definition/traits.ts)

export interface Meaning {
  /** The `keyTag` of the relation. */
  readonly key: string
  readonly class?: TypeClass
  /** The `domainTag` of the column. Only grids and claims depend on the domain. */
  readonly domain?: string
}

function shortHash(text: string): string {
  hashText(text)
  return (hashed[0] >>> 0).toString(36)
}

/**
 * A short hash of the relation's key, or '' without a key. The hash covers the type classes of the key's columns,
 * because 1 and '1' are different items.
 */
export function keyTag(definition: Pick<RelationDefinition, 'key' | 'columns'>): string {
  if (definition.key.length === 0) return ''
  return shortHash(
    JSON.stringify(definition.key.map((id) => [id, classOf(findColumn(definition, id)?.type ?? 'unknown')])),
  )
}

export function domainTag(domain: Domain | undefined): string {
  return domain ? shortHash(JSON.stringify([domain.low, domain.high, domain.buckets])) : ''
}

export function topic(subject: string, statistic: string): string {
  return `${subject}\0${statistic}`
}

export function partName(subject: string, statistic: string, meaning: Meaning): string {
  return `${subject}\0${statistic}\0${meaning.key}/${meaning.class ?? ''}/${meaning.domain ?? ''}`
}

export function topicOf(name: string): string {
  return name.slice(0, name.lastIndexOf('\0'))
}

const CLASSES: readonly TypeClass[] = ['number', 'time', 'boolean', 'text']

export function parseName(name: string): { subject: string; statistic: string; meaning: Meaning } {
  const end = name.lastIndexOf('\0')
  const middle = name.lastIndexOf('\0', end - 1)
  const [key, typeClass, domain] = name.slice(end + 1).split('/')
  const meaning = { key, class: CLASSES.find((known) => known === typeClass), domain }
  return { subject: name.slice(0, middle), statistic: name.slice(middle + 1, end), meaning }
}
