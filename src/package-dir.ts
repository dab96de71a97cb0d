import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** The package's folder. This file is one level below it in the source, and two in the build. */
export const PACKAGE_DIR = fileURLToPath(
  new URL(existsSync(new URL('../package.json', import.meta.url)) ? '..' : '../..', import.meta.url),
)
