/** Importing this module hides WebAssembly, until `restoreWebAssembly` is called. protector.ts says why. */
const descriptor = Object.getOwnPropertyDescriptor(globalThis, 'WebAssembly')
Reflect.deleteProperty(globalThis, 'WebAssembly')

export function restoreWebAssembly(): void {
  if (descriptor) Object.defineProperty(globalThis, 'WebAssembly', descriptor)
}
