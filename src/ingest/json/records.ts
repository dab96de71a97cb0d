import { MAX_COLUMNS } from '../../synopsis/definition/definition.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import { checkWidth, foldName } from '../names.ts'
import { type Cell, MAX_ROW_CHARS, type Row, stringCell } from '../rows.ts'
import { excerpt, type Warnings } from '../warnings.ts'
import type { Bracket, JsonListener, ScalarKind } from './parser.ts'

/** A file's records are at `depth`. If `member` is set, they are under that key of the outermost object. */
export interface RecordLocation {
  depth: number
  member?: string
}

interface NestedValue {
  bracket: Bracket
  key: string
  /** The keys from the record to this value, joined by dots. A value inside a list has none. */
  path: string | undefined
  parts: string[]
}

const MAX_INSERTION_SORT = 8
const NEEDS_ESCAPE = /[^ !#-[\]-~]/
const NOT_ASCII = /[^ -~]/

/** Most text is plain ASCII, which one search shows faster than `JSON.stringify` or `normalize` would. */
const quote = (text: string): string => (NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`)
const compose = (text: string): string => (NOT_ASCII.test(text) ? text.normalize('NFC') : text)

function cellOf(kind: ScalarKind, text: string): Cell {
  if (kind === 'number') return { numberText: text }
  if (kind === 'string') return stringCell(text)
  return text === 'null' ? '' : text
}

/** `Array.sort` takes long to set up, and most objects have a few members. */
function sorted(parts: string[]): string[] {
  if (parts.length > MAX_INSERTION_SORT) return parts.sort()
  for (let i = 1; i < parts.length; i++) {
    const part = parts[i]
    let at = i
    for (; at > 0 && parts[at - 1] > part; at--) parts[at] = parts[at - 1]
    parts[at] = part
  }
  return parts
}

/** Turns JSON records into rows. A key becomes a column when it is first seen. */
export class RecordCollector implements JsonListener {
  readonly names: string[] = []
  /** The positions of the columns that only nested fields have filled. */
  readonly fields = new Set<number>()
  private readonly ingestion: Ingestion
  private readonly location: RecordLocation
  private readonly warnings: Warnings
  private readonly columnOfKey = new Map<string, number>()
  private readonly nested: NestedValue[] = []
  private rows: Row[] = []
  private row: Row = { line: 0, cells: [] }
  /** The key that filled each cell of `row`. */
  private keys: string[] = []
  private nestedChars = 0
  /** Saves building the same warning for every record. */
  private lastNested = ''
  private inRecords: boolean

  constructor(ingestion: Ingestion, location: RecordLocation, warnings: Warnings) {
    this.ingestion = ingestion
    this.location = location
    this.warnings = warnings
    this.inRecords = location.member === undefined
  }

  /** Returns the rows that were completed since the last call. */
  take(): Row[] {
    return this.rows.splice(0)
  }

  /** Drops what a broken record has left: its rows, and the columns after the first `count`. */
  forget(count: number): void {
    this.rows = []
    this.nested.length = 0
    this.names.length = count
    for (const [key, column] of this.columnOfKey) if (column >= count || column < 0) this.columnOfKey.delete(key)
    for (const column of this.fields) if (column >= count) this.fields.delete(column)
  }

  open(bracket: Bracket, depth: number, key: string, line: number): void {
    if (depth === 1 && this.location.member !== undefined) this.inRecords = key === this.location.member
    if (!this.inRecords) return
    if (depth > this.location.depth) this.nested.push({ bracket, key, path: this.pathOf(key), parts: [] })
    else if (depth === this.location.depth && bracket === '{') this.startRow(line)
    else if (depth === this.location.depth || (depth === this.location.depth - 1 && bracket === '{'))
      throw this.noRecord(line)
  }

  close(depth: number): void {
    if (!this.inRecords) return
    if (depth === this.location.depth) this.rows.push(this.row)
    const value = this.nested.pop()
    if (value === undefined) return
    // Members are sorted, because the order of an object's keys must not make two equal values distinct.
    const text = value.bracket === '{' ? `{${sorted(value.parts).join(',')}}` : `[${value.parts.join(',')}]`
    if (this.nested.length > 0) {
      this.addPart(value.key, text, 2)
      if (value.bracket === '[') this.setField(value.path, compose(text))
    } else {
      const fields = value.bracket === '{' ? ', and their fields as columns of their own' : ''
      if (this.lastNested !== value.key + fields)
        this.warnings.add(`column ${excerpt(value.key)} has nested values, read as JSON text${fields}`)
      this.lastNested = value.key + fields
      this.set(value.key, compose(text))
    }
  }

  scalar(kind: ScalarKind, text: string, depth: number, key: string, line: number): void {
    if (!this.inRecords || (depth === 1 && this.location.member !== undefined)) return
    if (depth < this.location.depth) throw this.noRecord(line)
    if (this.nested.length > 0) {
      this.addPart(key, kind === 'string' ? quote(text) : text, text.length)
      this.setField(this.pathOf(key), cellOf(kind, text))
    } else if (depth > this.location.depth) this.set(key, cellOf(kind, text))
    else {
      // A scalar in place of a record is a row of one column, as in [1, 2, 3].
      this.startRow(line)
      if (cellOf(kind, text) !== '') this.set('value', cellOf(kind, text))
      this.rows.push(this.row)
    }
  }

  private pathOf(key: string): string | undefined {
    const parent = this.nested.at(-1)
    if (parent === undefined) return key
    return parent.bracket === '{' && parent.path !== undefined ? `${parent.path}.${key}` : undefined
  }

  /** A nested field gives way to a key of the record itself that has the same name. */
  private setField(path: string | undefined, cell: Cell): void {
    if (path === undefined) return
    let column = this.columnOfKey.get(path) ?? (this.fields.size < MAX_COLUMNS ? this.findColumn(path) : undefined)
    if (column === undefined) return
    if (column < 0) {
      column = this.names.push(path) - 1
      this.fields.add(column)
    }
    this.columnOfKey.set(path, column)
    if (this.keys[column] === undefined) this.row.cells[column] = cell
  }

  private findColumn(key: string): number {
    return this.names.findIndex((name) => foldName(name) === foldName(key))
  }

  private noRecord(line: number): Error {
    return fileError(
      this.ingestion,
      `line ${line} has no record where one belongs; write each row as an object in one list`,
    )
  }

  private startRow(line: number): void {
    this.row = { line, cells: [] }
    this.keys = []
    this.nestedChars = 0
  }

  private addPart(key: string, text: string, newChars: number): void {
    const parent = this.nested.at(-1)
    parent?.parts.push(parent.bracket === '{' ? `${quote(key)}:${text}` : text)
    this.nestedChars += newChars + 1 + (parent?.bracket === '{' ? key.length : 0)
    if (this.nestedChars > MAX_ROW_CHARS) {
      const cause = `the record on line ${this.row.line} has over ${MAX_ROW_CHARS} characters`
      throw fileError(this.ingestion, `${cause}; leave out its nested values`, 'limit')
    }
  }

  /** Keys that differ only in letter case share a column, until one record has both keys. */
  private set(key: string, cell: Cell): void {
    let column = this.columnOfKey.get(key)
    if (column === undefined) {
      column = this.findColumn(key)
      this.columnOfKey.set(key, column)
    }
    const filledBy = this.keys[column]
    if (filledBy === key)
      this.warnings.add(`key ${excerpt(key)} is given twice, and the last value is read`, this.row.line)
    else if (column < 0 || filledBy !== undefined) {
      if (this.ingestion.context.lenient && this.names.length - this.fields.size > MAX_COLUMNS)
        return void this.columnOfKey.delete(key)
      column = this.names.push(key) - 1
      if (!this.ingestion.context.lenient) checkWidth(this.ingestion, this.names.length - this.fields.size)
      this.columnOfKey.set(key, column)
    }
    this.fields.delete(column)
    this.keys[column] = key
    this.row.cells[column] = cell
  }
}
