import { posix } from 'node:path'
import { SUPPORTED_FORMATS_HINT } from '../container.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import type { Archive } from './archive.ts'
import { type NumberFormat, numberFormat } from './number-format.ts'

const WORKBOOK = 'xl/workbook.xml'
/** The shared strings need a limit, because they are the only part of a workbook that is held in memory. */
const MAX_STRINGS_BYTES = 256 * 1024 * 1024

export interface Sheet {
  name: string
  part: string
  hidden: boolean
}

/** The workbook-wide data that is needed to interpret a sheet's cells. */
export interface Workbook {
  sheets: Sheet[]
  strings: string[]
  /** The number formats, indexed by a cell's style number. */
  formats: NumberFormat[]
  /** True if days are counted from 1904, as on old Macs. */
  from1904: boolean
}

/** XML cannot hold control characters, so a carriage return is saved as `_x000D_`. */
export function unescapeText(text: string): string {
  return text.replace(/_x([0-9a-f]{4})_/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
}

export async function readWorkbook(ingestion: Ingestion, archive: Archive): Promise<Workbook> {
  if (archive.sizeOf(WORKBOOK) === undefined) {
    throw fileError(
      ingestion,
      `it is a zip archive but no xlsx workbook; unpack it, or ${SUPPORTED_FORMATS_HINT}`,
      'unsupported',
    )
  }
  // A sheet's part is looked up by its id, and a part that exists only once by its type.
  const parts = new Map<string, string>()
  await archive.read('xl/_rels/workbook.xml.rels', {
    open(_, { Id = '', Type = '', Target = '' }) {
      const part = posix.resolve('/xl', Target).slice(1)
      parts.set(Id, part).set(posix.basename(Type), part)
    },
  })
  const workbook: Workbook = {
    sheets: [],
    strings: await readStrings(ingestion, archive, parts.get('sharedStrings') ?? 'xl/sharedStrings.xml'),
    formats: await readFormats(archive, parts.get('styles') ?? 'xl/styles.xml'),
    from1904: false,
  }
  await archive.read(WORKBOOK, {
    open(element, attributes) {
      const { name = '', state = 'visible', date1904 } = attributes
      if (element === 'workbookPr') workbook.from1904 ||= date1904 === '1' || date1904 === 'true'
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1] ?? ''
      if (element === 'sheet') workbook.sheets.push({ name, part: parts.get(id) ?? '', hidden: state !== 'visible' })
    },
  })
  return workbook
}

async function readStrings(ingestion: Ingestion, archive: Archive, part: string): Promise<string[]> {
  const strings: string[] = []
  const bytes = archive.sizeOf(part)
  if (bytes === undefined) return strings
  if (bytes > MAX_STRINGS_BYTES)
    throw fileError(ingestion, 'it has over 256 MiB of text; save the sheet as CSV', 'limit')
  const text = new RichText()
  await archive.read(part, {
    open: (name) => text.open(name),
    text: (piece) => text.add(piece),
    close(name) {
      text.close(name)
      if (name === 'si') strings.push(unescapeText(text.take()))
    },
  })
  return strings
}

async function readFormats(archive: Archive, part: string): Promise<NumberFormat[]> {
  const formats: NumberFormat[] = []
  if (archive.sizeOf(part) === undefined) return formats
  const codes = new Map<string, string>()
  let section = ''
  await archive.read(part, {
    open(name, { numFmtId = '0', formatCode = '' }) {
      if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(name)) section = name
      if (name === 'numFmt' && section === 'numFmts') codes.set(numFmtId, formatCode)
      if (name === 'xf' && section === 'cellXfs') formats.push(numberFormat(Number(numFmtId), codes.get(numFmtId)))
    },
  })
  return formats
}

/** Collects a cell's text, which may be split into styled runs, and leaves out formulas and phonetic guides. */
export class RichText {
  private text = ''
  private inValue = false
  private inGuide = false

  open(name: string): void {
    this.inGuide ||= name === 'rPh'
    this.inValue = (name === 't' || name === 'v') && !this.inGuide
  }

  add(piece: string): void {
    if (this.inValue) this.text += piece
  }

  close(name: string): void {
    this.inGuide &&= name !== 'rPh'
    this.inValue = false
  }

  take(): string {
    const { text } = this
    this.text = ''
    return text
  }
}
