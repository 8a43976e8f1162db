// Writes the built-in prices, and the costs that their test expects, from npm's @pydantic/genai-prices.
// Usage, from the project's root: node scripts/prices.mjs [VERSION]
import { execFileSync } from 'node:child_process'
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const source = '@pydantic/genai-prices'
const target = 'internal/prices'

// n8n keeps no count of the source's other units, such as images, audio or searches.
const units = {
  input_mtok: 'input',
  output_mtok: 'output',
  cache_read_mtok: 'cache_read',
  cache_write_mtok: 'cache_write',
  output_reasoning_mtok: 'reasoning',
  requests_kcount: 'requests',
}

// Go's patterns cannot look ahead, so ^(?!A)B becomes "not ^A, and ^B".
function regexRule(pattern) {
  if (!pattern.startsWith('^(?!')) return { regex: pattern }
  let end = 2
  for (let depth = 1; depth > 0; end++) {
    if (pattern[end] === '\\') end++
    else if (pattern[end] === '(') depth++
    else if (pattern[end] === ')') depth--
  }
  return { and: [{ not: { regex: `^(?:${pattern.slice(4, end - 1)})` } }, { regex: `^${pattern.slice(end)}` }] }
}

function rule(match) {
  const [kind, value] = Object.entries(match)[0]
  if (kind === 'regex') return regexRule(value)
  return { [kind]: Array.isArray(value) ? value.map(rule) : value.toLowerCase() }
}

// A rate is a list of tiers, the base first.
function rate(price) {
  if (typeof price === 'number') return [{ usd: price }]
  const tiers = price.tiers.map((tier) => ({ above: tier.start, usd: tier.price }))
  return [{ usd: price.base }, ...tiers.sort((a, b) => a.above - b.above)]
}

const secondOfDay = (time) => (Date.parse(`1970-01-02T${time}`) / 1000) % 86400

function period({ constraint, prices, when }) {
  const out = { service_tier: when?.service_tier }
  if (constraint?.type === 'start_date') out.from = new Date(constraint.start_date)
  else if (constraint?.type === 'time_of_date') out.daily = [constraint.start_time, constraint.end_time].map(secondOfDay)
  else if (constraint) throw new Error(`unknown constraint ${JSON.stringify(constraint)}`)
  for (const [key, name] of Object.entries(units)) {
    if (prices[key] != null) out[name] = rate(prices[key])
  }
  return out
}

// The source gives no price both for what is free and for what it does not know. Only the name tells them apart.
const isFree = (model) => model.id.endsWith(':free') && Object.keys(model.prices).length === 0

function tableModel(model) {
  const prices = isFree(model) ? { input_mtok: 0, output_mtok: 0 } : model.prices
  const tiers = (model.price_variants ?? []).filter((variant) => Object.keys(variant.when).join() === 'service_tier')
  return {
    match: rule(model.match),
    periods: (Array.isArray(prices) ? prices : [{ prices }]).map(period),
    service_tiers: tiers.length ? tiers.map(period) : undefined,
  }
}

// One model a line, so that a change of prices reads well as a diff.
const lines = (values) => `[\n${values.map((value) => JSON.stringify(value)).join(',\n')}\n]`

function tableProvider(provider) {
  const head = {
    id: provider.id,
    match: provider.provider_match && rule(provider.provider_match),
    makes: provider.model_match && rule(provider.model_match),
    resells: provider.fallback_model_providers,
  }
  return `${JSON.stringify(head).slice(0, -1)},"models":${lines(provider.models.map(tableModel))}}`
}

// Seeded calls, with what the source's own calculator charges for them. They favour the providers that n8n has nodes
// for, and every kind of rule is among them.
function expectedCosts(providers, calcPrice) {
  let seed = 16
  const below = (n) => Math.floor(((seed = (seed * 48271) % 2147483647) / 2147483647) * n)
  const pick = (list) => list[below(list.length)]
  const all = providers.flatMap((provider) => provider.models.map((model) => ({ provider: provider.id, model })))
  const common = ['openai', 'anthropic', 'google', 'azure', 'aws', 'mistral', 'groq', 'deepseek', 'x-ai', 'cohere']
  const traits = ['"tiers"', 'start_date', 'time_of_date', 'cache_write', 'output_reasoning', 'requests_kcount', '(?!', 'service_tier']
  const pools = [
    all,
    all.filter(({ provider }) => common.includes(provider)),
    ...traits.map((trait) => all.filter(({ model }) => JSON.stringify([model.match, model.prices, model.price_variants]).includes(trait))),
  ].filter((pool) => pool.length)

  const cases = []
  while (cases.length < 300) {
    const { provider, model } = pick(below(2) ? pools[below(2)] : pick(pools))
    const at = new Date(Date.UTC(2025, 0, 1) + below(800 * 86400) * 1000)
    const input = 1 + below(pick([2000, 50000, 900000]))
    const output = below(8000)
    const [cacheRead, cacheWrite, reasoning] = [input / 2, input / 2, output].map((most) => below(2) * below(most))
    const serviceTier = pick([undefined, undefined, 'flex', 'priority'])
    const usage = {
      input_tokens: input, output_tokens: output,
      cache_read_tokens: cacheRead, cache_write_tokens: cacheWrite, output_reasoning_tokens: reasoning,
    }
    const priceContext = serviceTier && { service_tier: serviceTier }
    const usd = calcPrice(usage, model.id, { providerId: provider, timestamp: at, priceContext })?.total_price
    if (usd > 0) cases.push({ provider, model: model.id, at, serviceTier, input, output, cacheRead, cacheWrite, reasoning, usd })
  }
  return cases
}

const folder = mkdtempSync(join(tmpdir(), 'n8ntrace-prices-'))
try {
  const npm = (...args) => execFileSync('npm', args, { cwd: folder, encoding: 'utf8' })
  npm('install', '--prefix', folder, '--ignore-scripts', `${source}@${process.argv[2] ?? 'latest'}`)
  const installed = join(folder, 'node_modules', source)
  const { version } = JSON.parse(readFileSync(join(installed, 'package.json')))
  const date = JSON.parse(npm('view', source, 'time', '--json'))[version].slice(0, 10)
  const { calcPrice, waitForUpdate } = createRequire(join(folder, 'index.js'))(source)
  const providers = await waitForUpdate() // the package's own data: no update was asked for

  writeFileSync(join(target, 'builtin.json'), `[\n${providers.map(tableProvider).join(',\n')}\n]\n`)
  writeFileSync(join(target, 'testdata', 'expected.json'), `${lines(expectedCosts(providers, calcPrice))}\n`)
  writeFileSync(join(target, 'date.go'), `// Code generated by scripts/prices.mjs. DO NOT EDIT.

package prices

// Date is the day on which the built-in prices were published, as ${source} ${version}.
const Date = "${date}"
`)
  copyFileSync(join(installed, 'LICENSE'), join(target, 'LICENSE.genai-prices'))
} finally {
  rmSync(folder, { recursive: true })
}
