import { crc32, deflateRawSync } from 'node:zlib'

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length)
  for (const [i, value] of values.entries()) bytes.writeUInt32LE(value, 4 * i)
  return bytes
}

export function zip(parts: Record<string, string>): Buffer {
  let body = Buffer.alloc(0)
  let directory = Buffer.alloc(0)
  for (const [name, text] of Object.entries(parts)) {
    const data = deflateRawSync(text)
    // Version 2.0, deflated, undated; then the checksum and the lengths of data and name.
    const fields = [
      Buffer.from([20, 0, 0, 0, 8, 0]),
      words(0, crc32(text), data.length, Buffer.byteLength(text), name.length),
    ]
    const path = Buffer.from(name)
    directory = Buffer.concat([
      directory,
      words(0x02014b50),
      Buffer.alloc(2),
      ...fields,
      Buffer.alloc(10),
      words(body.length),
      path,
    ])
    body = Buffer.concat([body, words(0x04034b50), ...fields, path, data])
  }
  const end = words(0x06054b50, 0, Object.keys(parts).length * 0x10001, directory.length, body.length)
  return Buffer.concat([body, directory, end, Buffer.alloc(2)])
}

/** Text, a number, a gap, or a cell's XML from its attributes on. */
export type SheetCell = string | number | null | { xml: string }

export const STYLE = { date: 1, timestamp: 2, padded: 3, time: 4, money: 5, lap: 6, elapsed: 7 }

export function styled(value: number, style: number): SheetCell {
  return { xml: `s="${style}"><v>${value}</v>` }
}

export function workbook(sheets: Record<string, SheetCell[][]>, properties = ''): Buffer {
  return zip(workbookParts(sheets, properties))
}

/** The parts of an xlsx file as Excel lays it out. A sheet whose name starts with a dot is hidden. */
export function workbookParts(sheets: Record<string, SheetCell[][]>, properties = ''): Record<string, string> {
  const strings: string[] = []
  const cellXml = (cell: SheetCell, reference: string): string => {
    if (cell === null) return `<c r="${reference}" s="1"/>`
    if (typeof cell === 'string') return `<c r="${reference}" t="s"><v>${strings.push(cell) - 1}</v></c>`
    return `<c r="${reference}" ${typeof cell === 'number' ? `><v>${cell}</v>` : cell.xml}</c>`
  }
  const rowXml = (cells: SheetCell[], r: number): string =>
    cells.length === 0
      ? ''
      : `<row r="${r + 1}">${cells.map((cell, c) => cellXml(cell, `${'ABCDEFGH'[c]}${r + 1}`)).join('')}</row>`
  const parts = Object.values(sheets).map((rows, i) => [
    `xl/worksheets/sheet${i}.xml`,
    `<worksheet><sheetData>${rows.map(rowXml).join('')}</sheetData></worksheet>`,
  ])
  const names = Object.keys(sheets)
  const listed = names.map(
    (name, i) => `<sheet name="${name}" r:id="r${i}"${name[0] === '.' ? ' state="hidden"' : ''}/>`,
  )
  const links = names.map((_, i) => `<Relationship Id="r${i}" Target="worksheets/sheet${i}.xml"/>`)
  const codes = ['yyyy\\-mm\\-dd hh:mm', '00000', '[Red]#,##0.00 &quot;days&quot;', 'mm:ss.000']
  return {
    'xl/workbook.xml': `<workbook xmlns:r="r"><workbookPr ${properties}/><sheets>${listed.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${links.join('')}</Relationships>`,
    'xl/sharedStrings.xml': `<sst>${strings.map((text) => `<si><t>${text}</t></si>`).join('')}</sst>`,
    'xl/styles.xml': `<styleSheet>
      <numFmts>${codes.map((code, i) => `<numFmt numFmtId="${164 + i}" formatCode="${code}"/>`).join('')}</numFmts>
      <cellStyleXfs><xf numFmtId="0"/></cellStyleXfs>
      <cellXfs>${[0, 14, 164, 165, 21, 166, 167, 46].map((id) => `<xf numFmtId="${id}"/>`).join('')}</cellXfs></styleSheet>`,
    ...Object.fromEntries(parts),
  }
}
