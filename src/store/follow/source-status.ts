import { findColumn } from '../../synopsis/definition/definition.ts'
import { countSetAside } from '../conventions.ts'
import type { StoredFragment } from '../record.ts'

export interface SourceStatus {
  relation: string
  paths: readonly string[]
  /** The paths that have no file yet. */
  waitingFor: readonly string[]
  files: number
  /** What the files have that has not been loaded, and for how long some of that has waited. */
  lagBytes: number
  lagMs: number
  /** Whether answers name this node as behind. */
  behind: boolean
  /** The lines that could not be read, and the values that did not fit their column, since the relation was first followed. */
  unreadLines: number
  unreadValues: number
  /** The beginnings of the last lines that could not be read since the node started. */
  lastUnread: { file: string; text: string }[]
  /** The values that are set aside now. */
  setAside: { column: string; values: number }[]
  /** The latest losses of which answers warn, and how many there have been in all. */
  losses: { time: string; message: string }[]
  lossCount: number
  /** What keeps some file from being read now. */
  errors: string[]
  /** The latest warnings about what was read. */
  warnings: string[]
}

export function setAsideIn({ definition, segments }: StoredFragment): SourceStatus['setAside'] {
  return Array.from(countSetAside(segments), ([id, values]) => ({
    column: findColumn(definition, id)?.name ?? id,
    values,
  }))
}
