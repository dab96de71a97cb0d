/** The columns that ingestion adds beside a file's own. Their names begin with NUL, which no user's column has in its name. */
import { FILE_COLUMN_ID, idOf } from '../synopsis/definition/definition.ts'

export const isHidden = (name: string): boolean => name.startsWith('\0')

/** The column that has the path of each row's file. */
export const FILE_COLUMN = { name: FILE_COLUMN_ID, type: 'text' } as const

const SET_ASIDE_PREFIX = '\0aside\0'

/** The column that has the text of each value that does not fit the column of this name, and is NULL there. */
export const setAsideId = (name: string): string => SET_ASIDE_PREFIX + idOf(name)

/** The column that has the text of each value that was read, but that its typed form does not give back, such as `1.50`. */
export const spellingId = (name: string): string => `\0spelling\0${idOf(name)}`

/** The id of the column whose values a hidden column sets aside, if it does that. */
export function columnSetAsideBy(id: string): string | undefined {
  return id.startsWith(SET_ASIDE_PREFIX) ? id.slice(SET_ASIDE_PREFIX.length) : undefined
}
