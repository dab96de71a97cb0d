/** Has prom-client write series whose values are read at each scrape. */
import { type Metric, Registry } from 'prom-client'

export interface Sample {
  readonly labels?: Record<string, string>
  readonly value: number
}

/** The series of one name. */
export interface Family {
  readonly name: string
  readonly help: string
  readonly type: 'gauge' | 'counter'
  readonly values: readonly Sample[]
}

function familyMaker(type: Family['type']): (name: string, help: string, values: number | Sample[]) => Family {
  return (name, help, values) => ({ name, help, type, values: Array.isArray(values) ? values : [{ value: values }] })
}

export const gauge = familyMaker('gauge')
export const counter = familyMaker('counter')

/**
 * A registry asks a metric only for its name and `get`. prom-client's own classes would not do, since
 * they take two series for one if their labels have commas and colons in the wrong places.
 */
export function registryOf(families: readonly Family[]): Registry {
  const registry = new Registry()
  for (const family of families) registry.registerMetric({ name: family.name, get: () => family } as unknown as Metric)
  return registry
}
