/**
 * Builds the SQL parser for pages. libpg-query imports modules of Node, which a bundler for the browser refuses, and
 * fetches its WebAssembly from beside the page. The output has neither fault: it is one module with the bytes inside.
 */
import { build } from 'esbuild'

const LOADER = `
  import createModule from './libpg-query.js'
  import bytes from './libpg-query.wasm'
  export default () =>
    new Promise((resolve, reject) => {
      const instantiateWasm = (imports, receive) =>
        WebAssembly.instantiate(bytes, imports).then(({ instance }) => receive(instance), reject)
      createModule({ instantiateWasm }).then(resolve, reject)
    })`

const selfContained = {
  name: 'self-contained',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:/ }, ({ path }) => ({ path, namespace: 'unused' }))
    onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: '' }))
    onResolve({ filter: /^\.\/libpg-query\.js$/, namespace: 'file' }, ({ resolveDir }) => ({
      path: 'libpg-query',
      namespace: 'loader',
      pluginData: resolveDir,
    }))
    onLoad({ filter: /./, namespace: 'loader' }, ({ pluginData }) => ({ contents: LOADER, resolveDir: pluginData }))
  },
}

await build({
  entryPoints: ['src/query/sql/parser.ts'],
  outfile: 'dist/src/query/sql/parser.browser.js',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  loader: { '.wasm': 'binary' },
  plugins: [selfContained],
  logLevel: 'warning',
})
