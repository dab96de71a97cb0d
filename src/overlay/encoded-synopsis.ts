import { encodeSamples, withSamples } from '../synopsis/codec/sample-codec.ts'
import { decodeSynopsis, encodeSynopsis } from '../synopsis/codec/synopsis-codec.ts'
import { decodeSubtotal, encodeSubtotal, type Subtotal } from '../synopsis/subtotal/subtotal.ts'
import { EMPTY_SYNOPSIS, type Synopsis } from '../synopsis/synopsis.ts'

/** A synopsis in a message, whole or as a change to one that the receiver holds. */
export interface EncodedSynopsis {
  readonly bytes: Uint8Array
  readonly samples?: Uint8Array
  /** Decodes the synopsis. Throws a `malformed` error if the bytes are bad. */
  open(base?: Synopsis): Synopsis
}

/** Between simulated nodes the synopsis itself travels, so they share its memory. Its bytes are only counted. */
class LazilyEncodedSynopsis implements EncodedSynopsis {
  private readonly synopsis: Synopsis
  private readonly base: Synopsis
  private encoded: Uint8Array | undefined = undefined
  private encodedSamples: Uint8Array | undefined = undefined

  constructor(synopsis: Synopsis, base: Synopsis) {
    this.synopsis = synopsis
    this.base = base
  }

  get bytes(): Uint8Array {
    this.encoded ??= encodeSynopsis(this.synopsis, this.base)
    return this.encoded
  }

  get samples(): Uint8Array | undefined {
    this.encodedSamples ??= encodeSamples(this.synopsis, this.base)
    return this.encodedSamples
  }

  open(): Synopsis {
    return this.synopsis
  }
}

export function encodeLazily(synopsis: Synopsis, base: Synopsis = EMPTY_SYNOPSIS): EncodedSynopsis {
  return new LazilyEncodedSynopsis(synopsis, base)
}

export function receivedSynopsis(bytes: Uint8Array, samples?: Uint8Array): EncodedSynopsis {
  return { bytes, samples, open: (base) => withSamples(decodeSynopsis(bytes, base), samples, base) }
}

/** A subtotal in a message. */
export interface EncodedSubtotal {
  readonly bytes: Uint8Array
  /** Decodes the subtotal. Throws a `malformed` error if the bytes are bad. */
  open(beside?: Synopsis): Subtotal
}

export function encodeSubtotalLazily(subtotal: Subtotal, beside?: Synopsis): EncodedSubtotal {
  let encoded: Uint8Array | undefined
  return {
    get bytes() {
      encoded ??= encodeSubtotal(subtotal, beside)
      return encoded
    },
    open: () => subtotal,
  }
}

export function receivedSubtotal(bytes: Uint8Array): EncodedSubtotal {
  return { bytes, open: (beside) => decodeSubtotal(bytes, beside) }
}
