/** A view's address is in the URL's hash, so that the node serves only one page and the back button works. */
export type Route =
  { readonly view: 'relations' | 'sql' | 'network' } | { readonly view: 'relation'; readonly name: string }

export function routeOf(hash: string): Route {
  const [, view, name] = hash.split('/')
  if (view === 'sql' || view === 'network') return { view }
  if (view !== 'relations' || !name) return { view: 'relations' }
  try {
    return { view: 'relation', name: decodeURIComponent(name) }
  } catch {
    return { view: 'relation', name }
  }
}

export function relationLink(name: string): string {
  return `#/relations/${encodeURIComponent(name)}`
}
