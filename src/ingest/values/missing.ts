const SPREADSHEET_ERRORS = ['#n/a', '#div/0!', '#value!', '#ref!', '#name?', '#num!', '#null!', '#spill!', '#calc!']
const TRANSLATED_ERRORS = ['#nv', '#wert!', '#bezug!', '#zahl!', '#valeur!', '#n/d', '#¡div/0!', '#¡valor!', '#error!']
const WORDS = ['na', 'n/a', 'n.a.', '<na>', 'null', '(null)', '\\n', 'none', 'nil', 'nat', 'missing', 'undefined']
const PLACEHOLDERS = ['-', '--', '–', '—', '.', '..', '...', '?', '0000-00-00', '0000-00-00 00:00:00']
const NOT_FINITE = ['nan', 'inf', 'infinity', '∞'].flatMap((word) => [word, `-${word}`, `+${word}`])

const MISSING = new Set([...SPREADSHEET_ERRORS, ...TRANSLATED_ERRORS, ...WORDS, ...PLACEHOLDERS, ...NOT_FINITE])
const LONGEST = Math.max(...[...MISSING].map((word) => word.length))

/** Tells whether text means "no value" among numbers, dates or booleans. Text columns are exempt: NA may be Namibia. */
export function meansMissing(text: string): boolean {
  return text.length <= LONGEST && MISSING.has(text.toLowerCase())
}
