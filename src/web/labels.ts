/** Shortens labels so that they can still be told apart. */

/** About the width of a character in a plot. */
export const CHAR_PX = 6.5

/** A label that is cut in front keeps this many of its first characters, and as many before the place where it differs. */
const CONTEXT_CHARS = 6

export function clip(text: string, maxChars: number): string {
  const characters = [...text]
  return characters.length > maxChars ? `${characters.slice(0, maxChars - 1).join('')}…` : text
}

function countShared(a: readonly string[], b: readonly string[]): number {
  const differsAt = a.findIndex((character, i) => character !== b[i])
  return differsAt < 0 ? a.length : differsAt
}

/** Cuts the end of a long label, or its middle if another label begins the same way. */
export function shortenLabels(labels: readonly string[], maxChars: number): string[] {
  const split = labels.map((label) => [...label])
  return split.map((label, i) => {
    const shared = Math.max(0, ...split.map((other, j) => (i === j ? 0 : countShared(label, other))))
    if (label.length <= maxChars || shared < maxChars - CONTEXT_CHARS) return clip(labels[i], maxChars)
    const room = maxChars - CONTEXT_CHARS - 1
    const rest = label.slice(Math.min(shared - CONTEXT_CHARS, label.length - room))
    return `${label.slice(0, CONTEXT_CHARS).join('')}…${clip(rest.join(''), room)}`
  })
}
