/**
 * Builds the executable from a few files. Unbundled, a node loads over 1,100 modules, which is most of the time that it takes
 * to start. The library's entry points stay as tsc wrote them, so that a program shares libp2p with them.
 */
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { build } from 'esbuild'

const OUT_DIR = 'dist/bin'

/** The last two run as a thread and as a process. The code that starts them looks for them in its own folder. */
const ENTRY_POINTS = ['bin/peerstat.ts', 'src/store/build-worker.ts', 'src/store/live/query-process.ts']

/** These packages read native code or WebAssembly from their own folders. */
const EXTERNAL = ['@duckdb/node-bindings', 'libpg-query']

/** Bundled CommonJS modules call `require` for the modules of Node. */
const DEFINE_REQUIRE = `import { createRequire as createBundleRequire } from 'node:module'
const require = createBundleRequire(import.meta.url);`

/** The name, the version and the licence of a package, which must accompany a copy of its code. */
function readNotice(dir) {
  const { name, version, license } = JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'))
  const files = readdirSync(dir).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  return [`${name} ${version} (${license})`, ...files.map((file) => readFileSync(join(dir, file), 'utf8'))].join('\n\n')
}

const { metafile, outputFiles } = await build({
  entryPoints: ENTRY_POINTS,
  entryNames: '[name]',
  outdir: OUT_DIR,
  external: EXTERNAL,
  banner: { js: DEFINE_REQUIRE },
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  metafile: true,
  write: false,
  logLevel: 'warning',
})

const packageDirs = new Set(
  Object.keys(metafile.inputs).flatMap((path) => path.match(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []),
)
const files = new Map(outputFiles.map(({ path, text }) => [basename(path), text]))
files.set(
  'LICENSES.txt',
  [...packageDirs]
    .sort()
    .map(readNotice)
    .join(`\n${'-'.repeat(80)}\n`),
)

// Files that have not changed are left alone, since a running node may be about to import them.
mkdirSync(OUT_DIR, { recursive: true })
for (const name of readdirSync(OUT_DIR)) {
  const path = join(OUT_DIR, name)
  if (files.get(name) === readFileSync(path, 'utf8')) files.delete(name)
  else rmSync(path)
}
for (const [name, text] of files)
  writeFileSync(join(OUT_DIR, name), text, { mode: text.startsWith('#!') ? 0o755 : 0o644 })
