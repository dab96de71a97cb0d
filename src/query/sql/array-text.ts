/** A list as PostgreSQL writes it in a text, such as {a,"b c",NULL}. Its clients send a list parameter in this form. */

const ITEM = /\s*(?:"((?:[^"\\]|\\.)*)"\s*|([^\s"\\{},][^"\\{},]*))(?:,(?!$)|$)/sy

/** Returns undefined for a text that is no such list, or that has lists within it. */
export function parseArrayText(text: string): (string | null)[] | undefined {
  const inner = /^\{(.*)\}$/s.exec(text.trim())?.[1].trim()
  if (inner === undefined) return undefined
  const items: (string | null)[] = []
  for (ITEM.lastIndex = 0; ITEM.lastIndex < inner.length; ) {
    const match = ITEM.exec(inner)
    if (match === null) return undefined
    const [, quoted, plain] = match
    items.push(quoted?.replace(/\\(.)/gs, '$1') ?? (/^null\s*$/i.test(plain) ? null : plain.trimEnd()))
  }
  return items
}

export function formatArrayText(items: readonly (string | null)[]): string {
  const quote = (text: string): string =>
    /^$|^null$|[\s",\\{}]/i.test(text) ? `"${text.replace(/["\\]/g, '\\$&')}"` : text
  return `{${items.map((item) => (item === null ? 'NULL' : quote(item)))}}`
}
