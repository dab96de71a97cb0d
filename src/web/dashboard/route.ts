/** Which view the path of an address names. */

export const TABS = { relations: 'Relations', sql: 'SQL', network: 'Network', policies: 'Policies', audit: 'Audit' }
export type Tab = keyof typeof TABS

export type Route = { readonly view: Tab } | { readonly view: 'relation'; readonly name: string }

export function routeOf(path: string): Route {
  const [, view, name] = path.split('/')
  if (view !== 'relations' || !name) return { view: Object.hasOwn(TABS, view) ? (view as Tab) : 'relations' }
  try {
    return { view: 'relation', name: decodeURIComponent(name) }
  } catch {
    return { view: 'relation', name }
  }
}

export function relationLink(name: string): string {
  return `#/relations/${encodeURIComponent(name)}`
}
