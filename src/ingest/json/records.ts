import { type Job, refusal } from '../job.ts'
import { checkWidth, foldName } from '../names.ts'
import { type Notes, shown } from '../notes.ts'
import { type Cell, MAX_ROW_CHARS, type Row, tidy } from '../rows.ts'
import type { Bracket, JsonListener, ScalarKind } from './parser.ts'

/** Where a file's records are: this deep, and under this member of the outermost object if there is one. */
export interface Place {
  depth: number
  member?: string
}

interface Nested {
  bracket: Bracket
  key: string
  parts: string[]
}

function cellOf(kind: ScalarKind, text: string): Cell {
  if (kind === 'number') return { figure: text }
  if (kind === 'string') return tidy(text)
  return text === 'null' ? '' : text
}

/** Turns JSON records into rows. A key becomes a column when it is first seen. */
export class Records implements JsonListener {
  readonly names: string[] = []
  private readonly job: Job
  private readonly place: Place
  private readonly notes: Notes
  private readonly columnOfKey = new Map<string, number>()
  private readonly nested: Nested[] = []
  private rows: Row[] = []
  private row: Row = { line: 0, cells: [] }
  /** The key that filled each cell of `row`. */
  private keys: string[] = []
  private nestedChars = 0
  private inPlace: boolean

  constructor(job: Job, place: Place, notes: Notes) {
    this.job = job
    this.place = place
    this.notes = notes
    this.inPlace = place.member === undefined
  }

  /** The rows completed since the last call. */
  take(): Row[] {
    return this.rows.splice(0)
  }

  open(bracket: Bracket, depth: number, key: string, line: number): void {
    if (depth === 1 && this.place.member !== undefined) this.inPlace = key === this.place.member
    if (!this.inPlace) return
    if (depth > this.place.depth) this.nested.push({ bracket, key, parts: [] })
    else if (depth === this.place.depth && bracket === '{') this.startRow(line)
    else if (depth === this.place.depth || (depth === this.place.depth - 1 && bracket === '{'))
      throw this.noRecord(line)
  }

  close(depth: number): void {
    if (!this.inPlace) return
    if (depth === this.place.depth) this.rows.push(this.row)
    const value = this.nested.pop()
    if (value === undefined) return
    // Sorted, because the order of an object's keys means nothing and must not make two values distinct.
    const text = value.bracket === '{' ? `{${value.parts.sort().join(',')}}` : `[${value.parts.join(',')}]`
    if (this.nested.length > 0) this.addPart(value.key, text, 2)
    else {
      this.notes.add(`column ${shown(value.key)} has nested values, read as JSON text`)
      this.set(value.key, text.normalize('NFC'))
    }
  }

  scalar(kind: ScalarKind, text: string, depth: number, key: string, line: number): void {
    if (!this.inPlace || (depth === 1 && this.place.member !== undefined)) return
    if (depth < this.place.depth) throw this.noRecord(line)
    if (this.nested.length > 0) this.addPart(key, kind === 'string' ? JSON.stringify(text) : text, text.length)
    else if (depth > this.place.depth) this.set(key, cellOf(kind, text))
    else {
      // A bare value in place of a record: [1, 2, 3] is one column.
      this.startRow(line)
      if (cellOf(kind, text) !== '') this.set('value', cellOf(kind, text))
      this.rows.push(this.row)
    }
  }

  private noRecord(line: number): Error {
    return refusal(this.job, `line ${line} has no record where one belongs; write each row as an object in one list`)
  }

  private startRow(line: number): void {
    this.row = { line, cells: [] }
    this.keys = []
    this.nestedChars = 0
  }

  private addPart(key: string, text: string, newChars: number): void {
    const parent = this.nested.at(-1)
    parent?.parts.push(parent.bracket === '{' ? `${JSON.stringify(key)}:${text}` : text)
    this.nestedChars += newChars + 1 + (parent?.bracket === '{' ? key.length : 0)
    if (this.nestedChars > MAX_ROW_CHARS) {
      const cause = `the record on line ${this.row.line} has over ${MAX_ROW_CHARS} characters`
      throw refusal(this.job, `${cause}; leave out its nested values`, 'limit')
    }
  }

  /** Keys that differ only in letter case share a column, until one record has both. */
  private set(key: string, cell: Cell): void {
    let column = this.columnOfKey.get(key)
    if (column === undefined) {
      column = this.names.findIndex((name) => foldName(name) === foldName(key))
      this.columnOfKey.set(key, column)
    }
    const filledBy = this.keys[column]
    if (filledBy === key) this.notes.add(`key ${shown(key)} is given twice, and the last value is read`, this.row.line)
    else if (column < 0 || filledBy !== undefined) {
      column = this.names.push(key) - 1
      checkWidth(this.job, this.names.length)
      this.columnOfKey.set(key, column)
    }
    this.keys[column] = key
    this.row.cells[column] = cell
  }
}
