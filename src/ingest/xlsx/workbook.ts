import { posix } from 'node:path'
import { SUPPORTED_FORMATS_HINT } from '../container.ts'
import { fileError, type Ingestion } from '../ingestion.ts'
import type { Archive } from './archive.ts'
import { type NumberFormat, numberFormat } from './number-format.ts'

const USUAL_WORKBOOKS = ['xl/workbook.xml', 'workbook.xml']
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
  /** True if the program that wrote the file has left its formulas for a spreadsheet to calculate. */
  isUncalculated: boolean
}

/** XML cannot hold control characters, so a carriage return is saved as `_x000D_`. */
export function unescapeText(text: string): string {
  return text.replace(/_x([0-9a-f]{4})_/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
}

/** The parts that a part links to. The archive's own links are those of the part ''. */
export async function relationshipsOf(
  archive: Archive,
  from: string,
): Promise<{ id: string; type: string; part: string }[]> {
  const folder = posix.dirname(`/${from}`)
  const list = posix.join(folder, '_rels', `${posix.basename(from)}.rels`).slice(1)
  const links: { id: string; type: string; part: string }[] = []
  if (archive.sizeOf(list) === undefined) return links
  await archive.read(list, {
    open(_, { Id = '', Type = '', Target = '' }) {
      links.push({ id: Id, type: posix.basename(Type), part: posix.resolve(folder, Target).slice(1) })
    },
  })
  return links
}

export async function readWorkbook(ingestion: Ingestion, archive: Archive): Promise<Workbook> {
  const stated = (await relationshipsOf(archive, '')).find(({ type }) => type === 'officeDocument')?.part
  const main = [stated ?? '', ...USUAL_WORKBOOKS].find(
    (part) => /workbook\d*\.xml$/i.test(part) && archive.sizeOf(part),
  )
  if (main === undefined) {
    throw fileError(
      ingestion,
      `it is a zip archive but no xlsx workbook; unpack it, or ${SUPPORTED_FORMATS_HINT}`,
      'unsupported',
    )
  }
  const links = await relationshipsOf(archive, main)
  const partOf = (type: string): string =>
    links.find((link) => link.type === type)?.part ?? posix.join(posix.dirname(main), `${type}.xml`)
  const workbook: Workbook = {
    sheets: [],
    strings: await readStrings(ingestion, archive, partOf('sharedStrings')),
    formats: await readFormats(archive, partOf('styles')),
    from1904: false,
    isUncalculated: false,
  }
  const isTrue = (flag: string | undefined): boolean => flag === '1' || flag === 'true'
  await archive.read(main, {
    open(element, attributes) {
      const { name = '', state = 'visible', date1904, fullCalcOnLoad } = attributes
      if (element === 'workbookPr') workbook.from1904 ||= isTrue(date1904)
      if (element === 'calcPr') workbook.isUncalculated = isTrue(fullCalcOnLoad)
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1]
      const part = links.find((link) => link.id === id)?.part ?? ''
      if (element === 'sheet') workbook.sheets.push({ name, part, hidden: state !== 'visible' })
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
