/** Lists what a built package exports, from its modules and from its type declarations. */
import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import ts from 'typescript'

const ENTRY_POINTS = ['peerstat', 'peerstat/sketch', 'peerstat/simulator']

/**
 * Maps each entry point to lines such as `Sketch.merge(0)`, a first argument, and `ErrorCode = "usage"`, a member of a
 * union. A type is described by its shape wherever it is used, so types that are not exported may be renamed freely.
 * With `abridged`, the use of an exported type lists only its direct members, since that type has lines of its own.
 */
export async function exportsOf(root, { abridged }) {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const files = ENTRY_POINTS.map((name) => join(root, exports[name.replace('peerstat', '.')].types))
  const values = await Promise.all(ENTRY_POINTS.map((name) => valuesOf(root, name)))
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, strict: true, types: [] })
  const checker = program.getTypeChecker()
  const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)

  const lists = files.map((file, i) => {
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    const types = symbols.map(resolved).filter(({ flags }) => flags & ts.SymbolFlags.Type)
    const listed = new Set(abridged ? types.map((symbol) => checker.getDeclaredTypeOfSymbol(symbol)) : [])
    const shapeOf = (type, path) => linesOf({ checker, listed }, type, path, [])
    const declared = symbols.flatMap((exported) => {
      const [{ name }, symbol] = [exported, resolved(exported)]
      const isType = symbol.flags & ts.SymbolFlags.Type
      return [
        ...(isType ? [`type ${name}`, ...shapeOf(checker.getDeclaredTypeOfSymbol(symbol), name)] : []),
        ...(symbol.flags & ts.SymbolFlags.Value
          ? shapeOf(checker.getTypeOfSymbol(symbol), isType ? `typeof ${name}` : name)
          : []),
      ]
    })
    return [ENTRY_POINTS[i], [...values[i], ...declared]]
  })
  return Object.fromEntries(lists)
}

/** Imports the entry point by its name, as a user's program does. */
async function valuesOf(root, name) {
  const program = `for (const [name, value] of Object.entries(await import('${name}'))) console.log(typeof value, name)`
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], { cwd: root })
  return stdout.trim().split('\n')
}

function isOurs(symbol) {
  return (symbol?.declarations ?? []).every((node) => !node.getSourceFile().fileName.includes('/node_modules/'))
}

function isPublic({ name, declarations = [] }) {
  const hidden = (node) => ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier
  return name !== 'prototype' && !/^(#|__@)/.test(name) && !declarations.some(hidden)
}

/** `outer` holds the types that the path has passed through, which ends the walk of a recursive type. */
function linesOf(context, declared, path, outer, shallow = false) {
  const { checker, listed } = context
  const type = declared.isUnion() ? checker.getNonNullableType(declared) : declared
  if (outer.includes(type)) return []
  // The classes of a synopsis's parts are not exported. A placement only passes them on, so their members may change.
  if (path.endsWith('.parts')) return []
  const last = shallow || (outer.length > 0 && listed.has(type))
  const within = [...outer, type]
  if (type.isStringLiteral()) return [`${path} = ${checker.typeToString(type)}`]
  if (type.isUnion()) return type.types.flatMap((member) => linesOf(context, member, path, within, last))
  if (type.flags & ts.TypeFlags.BooleanLike) return [`${path}: boolean`]
  if (type.flags & (ts.TypeFlags.String | ts.TypeFlags.Number | ts.TypeFlags.BigInt))
    return [`${path}: ${checker.typeToString(type)}`]
  if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return []

  const below = (inner, innerPath) => {
    const lines = last ? [] : linesOf(context, inner, innerPath, within)
    return lines.length > 0 ? lines : [innerPath]
  }
  // Of an array, a promise or another library's type, only the type arguments belong to this package.
  const isForeign = !isOurs(type.symbol) && !(type.objectFlags & ts.ObjectFlags.Mapped)
  if (isForeign || checker.isTupleType(type)) {
    const parameters = type.objectFlags & ts.ObjectFlags.Reference ? checker.getTypeArguments(type) : []
    return parameters.flatMap((inner, i) => (last ? [] : linesOf(context, inner, `${path}<${i || ''}>`, within)))
  }
  const isExported = outer.length === 0 && type.isClassOrInterface()
  return [
    ...type
      .getProperties()
      .filter((member) => isPublic(member) && (isOurs(member) || isExported))
      .flatMap((member) =>
        isOurs(member) ? below(checker.getTypeOfSymbol(member), `${path}.${member.name}`) : `${path}.${member.name}`,
      ),
    ...checker.getIndexInfosOfType(type).flatMap((index) => below(index.type, `${path}.*`)),
    ...[...type.getCallSignatures(), ...type.getConstructSignatures()].flatMap((signature) => [
      ...signature.parameters.flatMap((parameter, i) => below(checker.getTypeOfSymbol(parameter), `${path}(${i})`)),
      ...below(signature.getReturnType(), `${path}()`),
    ]),
  ]
}
