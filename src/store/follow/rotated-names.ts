/** What rotation makes of a file's name. */
import { extname } from 'node:path'

const ARCHIVE = /\.(?:gz|zst|xz|bz2)$/

/** The names from which only rotation makes this one: `a.log` from `a.log.1`, `a.log-20240501.gz` or `a-2024-05-01.log`. */
export function originalsOf(name: string): string[] {
  const plain = name.replace(ARCHIVE, '')
  const stem = plain.slice(0, plain.length - extname(plain).length)
  const numbered = [...plain.matchAll(/[._-](?=\d[\d._T-]*$|old$)/g)].map(({ index }) => plain.slice(0, index))
  const dated = stem.replace(/[._-]+\d{4}-?\d\d-?\d\d[\d._T-]*(?:size|time)?$/, '') + extname(plain)
  return [...new Set([plain, ...numbered, dated])].filter((original) => original !== name)
}

/** The name from which rotation may have made this one, though another worker's log may have it too: `a.log` from `a.2.log`. */
export function possibleOriginalOf(name: string): string {
  return name.replace(ARCHIVE, '').replace(/[._-]\d{1,7}(?=\.[a-z]\w*$)/i, '')
}

/** What a file's name is likely to begin with, wherever it has been moved. */
export function stemOf(name: string): string {
  return name.replace(/(?<=.)\..*/, '').replace(/(?<=.)[_-]+\d[\d_T-]*$/, '')
}

/** The generations of one log have one shape of path, such as `old/a.log.#`. */
export function shapeOf(folder: string, name: string): string {
  return `${folder}/${name.replace(ARCHIVE, '').replace(/\d+/g, '#')}`
}
