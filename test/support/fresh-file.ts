/** Runs before each test file. A worker runs many files, and this keeps each from seeing what the last one left. */
import { afterAll, vi } from 'vitest'

// The modules of test/support/ register their hooks as they load, so each file must load them anew. dist/ stays loaded.
vi.resetModules()

afterAll(() => {
  vi.useRealTimers()
  vi.unstubAllGlobals()
  vi.restoreAllMocks()
})
