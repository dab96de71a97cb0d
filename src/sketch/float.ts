/** Access to the bit pattern of a float64. */

const float = new Float64Array(1)
const floatWords = new Int32Array(float.buffer)
float[0] = 1
/** Where a float64's high and low words lie in an Int32Array view on this platform. */
export const HIGH = floatWords[0] === 0 ? 1 : 0
export const LOW = 1 - HIGH

/** floor(log2(x)) of a positive normal number, without rounding error. */
export function floorLog2(x: number): number {
  float[0] = x
  return ((floatWords[HIGH] >>> 20) & 0x7ff) - 1023
}

/** 2^exponent for -1022 <= exponent <= 1023, exactly on every platform. */
export function powerOfTwo(exponent: number): number {
  floatWords[LOW] = 0
  floatWords[HIGH] = (exponent + 1023) << 20
  return float[0]
}

export function highWord(value: number): number {
  float[0] = value
  return floatWords[HIGH]
}

export function lowWord(value: number): number {
  float[0] = value
  return floatWords[LOW]
}

export function floatOf(high: number, low: number): number {
  floatWords[HIGH] = high
  floatWords[LOW] = low
  return float[0]
}
