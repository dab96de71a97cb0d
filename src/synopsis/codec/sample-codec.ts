/**
 * The first release refuses a synopsis with a part that it does not know. A synopsis's samples therefore travel in a field
 * of their own, which that release drops.
 */
import { ByteReader, ByteWriter, malformed } from '../../sketch/bytes.ts'
import { RELATION, topic, topicOf } from '../parts/names.ts'
import { Sample } from '../parts/sample.ts'
import { EMPTY_SYNOPSIS, MAX_SYNOPSIS_MEMORY_BYTES, type Synopsis, samplesIn, synopsisOf } from '../synopsis.ts'
import { decodeSynopsis, encodeSynopsis, MAX_PART_NAME_BYTES } from './synopsis-codec.ts'

const SAMPLES_VERSION = 1
/** A relation has a sample for each key that its holders disagree on. */
const MAX_SAMPLES = 4
/** The first byte of a stored synopsis that has samples. Without any, it is the version of the sketch encoding. */
const WITH_SAMPLES = 0x80

export function encodeSamples(synopsis: Synopsis, base: Synopsis = EMPTY_SYNOPSIS): Uint8Array | undefined {
  const samples = samplesIn(synopsis).slice(0, MAX_SAMPLES)
  if (samples.length === 0) return undefined
  const bases = new Map(samplesIn(base).slice(0, MAX_SAMPLES))
  const out = new ByteWriter()
  out.byte(SAMPLES_VERSION)
  out.uint(samples.length)
  for (const [name, sample] of samples) {
    out.text(name)
    sample.write(out, bases.get(name))
  }
  return out.finish()
}

export function withSamples(
  synopsis: Synopsis,
  bytes: Uint8Array | undefined,
  base: Synopsis = EMPTY_SYNOPSIS,
): Synopsis {
  if (bytes === undefined) return synopsis
  const input = new ByteReader(bytes, MAX_SYNOPSIS_MEMORY_BYTES)
  if (input.byte() !== SAMPLES_VERSION) throw malformed('the sample encoding has another version')
  const bases = new Map(samplesIn(base))
  const samples = Array.from({ length: input.uint(MAX_SAMPLES) }, () => {
    const name = input.text(MAX_PART_NAME_BYTES)
    if (topicOf(name) !== topic(RELATION, 'sample')) throw malformed('a sample has an impossible name')
    return [name, Sample.read(input, bases.get(name))] as const
  })
  input.end()
  return synopsisOf(synopsis.roster, new Map([...synopsis.parts, ...samples]), synopsis.truncated)
}

/** A synopsis with its samples, for the store. */
export function encodeWhole(synopsis: Synopsis): Uint8Array {
  const [main, samples] = [encodeSynopsis(synopsis), encodeSamples(synopsis)]
  if (samples === undefined) return main
  const out = new ByteWriter()
  out.byte(WITH_SAMPLES)
  out.bytes(main)
  out.bytes(samples)
  return out.finish()
}

export function decodeWhole(bytes: Uint8Array): Synopsis {
  if (bytes[0] !== WITH_SAMPLES) return decodeSynopsis(bytes)
  const input = new ByteReader(bytes.subarray(1))
  const [main, samples] = [input.bytes(bytes.length), input.bytes(bytes.length)]
  input.end()
  return withSamples(decodeSynopsis(main), samples)
}
