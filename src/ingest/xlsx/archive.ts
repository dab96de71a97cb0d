import { SaxesParser } from 'saxes'
import { type Entry, openPromise, type ZipFile } from 'yauzl'

/** Element names come without their namespace prefix, which differs between the programs that write workbooks. */
export interface XmlListener {
  open(name: string, attributes: Record<string, string>): void
  text?(text: string): void
  close?(name: string): void
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1)
}

/** Streams the XML parts of a zip file. Nothing is unpacked to disk. */
export class Archive {
  private readonly zip: ZipFile
  private readonly entries = new Map<string, Entry>()
  private readonly signal: AbortSignal | undefined

  private constructor(zip: ZipFile, signal: AbortSignal | undefined) {
    this.zip = zip
    this.signal = signal
  }

  static async open(path: string, signal: AbortSignal | undefined): Promise<Archive> {
    const archive = new Archive(await openPromise(path, { autoClose: false }), signal)
    try {
      for await (const entry of archive.zip.eachEntry()) archive.entries.set(entry.fileName.toLowerCase(), entry)
    } catch (error) {
      archive.close()
      throw error
    }
    return archive
  }

  /** Returns a part's unpacked size, or undefined if there is no such part. */
  sizeOf(part: string): number | undefined {
    return this.entries.get(part.toLowerCase())?.uncompressedSize
  }

  /** Parses a part and yields after each chunk, so that the caller can collect from the listener or stop. */
  async *scan(part: string, listener: XmlListener): AsyncGenerator<void> {
    const entry = this.entries.get(part.toLowerCase())
    if (entry === undefined) throw new Error(`it lacks the part ${part}`)
    const parser = new SaxesParser({ position: false })
    parser.on('opentag', ({ name, attributes }) => listener.open(localName(name), attributes as Record<string, string>))
    parser.on('closetag', ({ name }) => listener.close?.(localName(name)))
    parser.on('text', (text) => listener.text?.(text))
    parser.on('cdata', (text) => listener.text?.(text))
    const decoder = new TextDecoder()
    for await (const bytes of await this.zip.openReadStreamPromise(entry)) {
      this.signal?.throwIfAborted()
      parser.write(decoder.decode(bytes, { stream: true }))
      yield
    }
    parser.close()
  }

  async read(part: string, listener: XmlListener): Promise<void> {
    for await (const _ of this.scan(part, listener));
  }

  close(): void {
    this.zip.close()
  }
}
