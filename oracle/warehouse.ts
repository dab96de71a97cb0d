/**
 * A wholesaler's eight tables, and 22 questions about them. The sizes, the keys and the shapes of the questions follow the
 * TPC-H benchmark. The generator and the SQL are not TPC-H's, so results cannot be compared with its own.
 */

import { join } from 'node:path'
import type { Oracle } from './duckdb.ts'

const list = (words: string): string => `['${words.split(',').join("','")}']`
const COUNTRIES = list(
  'Angola,Bolivia,Cambodia,Denmark,Oman,Ghana,Chile,Laos,Estonia,Qatar,Mali,Ecuador,Nepal,Finland,Yemen,Niger,Haiti,Korea,Greece,Kuwait,Togo,Panama,Bhutan,Hungary,Lebanon',
)
const WORDS = list(
  'amber,azure,beige,black,blue,bronze,brown,coral,cream,crimson,cyan,ebony,fawn,gold,green,grey,hazel,indigo,ivory,jade,khaki,lemon,lilac,lime,maroon,mauve,mint,navy,ochre,olive,orange,peach,pearl,pink,plum,purple,red,rose,ruby,rust,sage,sand,scarlet,sepia,silver,slate,tan,teal,umber,violet,white,yellow,urgent,parcel,late,refund,paid,held,boxed,dented,signed,lost,spare,fragile,heavy,sealed,loose,damp,bulky,checked,marked,priced,quoted,sorted,stacked,taped,weighed,wrapped,billed,counted,labelled,loaded,packed,picked,routed,scanned,shelved,stamped,tagged,tracked',
)

const TABLES = (scale: number): Record<string, string> => {
  const [vendors, items, clients, orders] = [1e4, 2e5, 1.5e5, 1.5e6].map((count) => Math.ceil(count * scale))
  const vendorOf = (item: string, nth: string): string =>
    `((${item} + ${nth} * (${vendors} // 4 + (${item} - 1) // ${vendors})) % ${vendors} + 1)::INT`
  const priceOf = (item: string): string => `(90000 + ${item} // 10 % 20001 + 100 * (${item} % 1000))`
  const person = (kind: string, salt: number, count: number): string =>
    `i::INT AS id, '${kind} ' || lpad(i::TEXT, 9, '0') AS name, left(md5(i::TEXT || '${kind}'), 10 + draw(i, ${salt}, 22)) AS address,
    draw(i, ${salt + 1}, 25) AS country, (10 + country) || '-' || (1000000000 + draw(i, ${salt + 2}, 1000000000)) AS phone,
    money(draw(i, ${salt + 3}, 1100000) - 100000) AS balance, words(i, ${salt + 4}, 11) AS remark FROM range(1, ${count + 1}) t(i)`
  return {
    regions: `SELECT i::INT AS id, ${list('Africa,Americas,Asia,Europe,Gulf')}[i + 1] AS name FROM range(5) t(i)`,
    countries: `SELECT i::INT AS id, ${COUNTRIES}[i + 1] AS name, (i % 5)::INT AS region FROM range(25) t(i)`,
    vendors: `SELECT ${person('Vendor', 10, vendors)}`,
    clients: `SELECT pick(i, 20, ${list('farms,homes,offices,schools,shops')}) AS market, ${person('Client', 21, clients)}`,
    items: `SELECT i::INT AS id, words(i, 30, 5) AS name, 'Maker ' || (1 + draw(i, 31, 5)) AS maker, 'B' || right(maker, 1) || (1 + draw(i, 32, 5)) AS brand,
      pick(i, 33, ${list('basic,compact,deluxe,large,promo,slim')}) || ' ' || pick(i, 34, ${list('cast,forged,matt,milled,shiny')}) || ' ' || pick(i, 35, ${list('brass,copper,iron,steel,zinc')}) AS kind,
      1 + draw(i, 36, 50) AS size, pick(i, 37, ${list('S,M,L,XL,XXL')}) || ' ' || pick(i, 38, ${list('bag,box,can,case,drum,jar,pack,tube')}) AS packing,
      money(${priceOf('i')}) AS price, words(i, 39, 2) AS remark FROM range(1, ${items + 1}) t(i)`,
    stock: `SELECT (i // 4 + 1)::INT AS item, ${vendorOf('item', '(i % 4)')} AS vendor, 1 + draw(i, 40, 9999) AS available,
      money(100 + draw(i, 41, 99900)) AS cost, words(i, 42, 18) AS remark FROM range(${4 * items}) t(i)`,
    orders: `SELECT (i // 8 * 32 + i % 8 + 1)::INT AS id, (draw(i, 50, ${Math.floor((2 * clients) / 3)}) * 3 // 2 + 1)::INT AS client,
      DATE '2012-01-01' + draw(i, 51, 2406) AS day, if(day < '2015-03-20', 'done', if(day < '2015-06-17', 'mixed', 'open')) AS status,
      money(90000 + draw(i, 52, 45000000)) AS total, pick(i, 53, ${list('1 now,2 soon,3 usual,4 unset,5 slow')}) AS priority,
      'Clerk ' || lpad(draw(i, 54, 1000)::TEXT, 9, '0') AS clerk, 0 AS express, words(i, 55, 7) AS remark FROM range(${orders}) t(i)`,
    lines: `SELECT id AS order_id, n::INT AS position, 1 + draw(i, 60, ${items}) AS item, ${vendorOf('item', 'draw(i, 61, 4)')} AS vendor,
      1 + draw(i, 62, 50) AS quantity, money(quantity * ${priceOf('item')}) AS amount, money(draw(i, 63, 11)) AS discount, money(draw(i, 64, 9)) AS tax,
      day + 1 + draw(i, 65, 121) AS shipped, day + 30 + draw(i, 66, 61) AS promised, shipped + 1 + draw(i, 67, 30) AS received,
      if(received > '2015-06-17', 'new', pick(i, 68, ['returned', 'kept'])) AS outcome, shipped > '2015-06-17' AS is_open,
      pick(i, 69, ${list('by hand,on account,prepaid,to locker')}) AS terms, pick(i, 70, ${list('air,bike,courier,post,rail,road,sea')}) AS carrier, words(i, 71, 4) AS remark
      FROM (SELECT id, day, n, id * 8::BIGINT + n AS i FROM orders, range(1, 8) t(n) WHERE n <= 1 + draw(id, 59, 7)) ORDER BY id, n`,
  }
}

export const WAREHOUSE_TABLES = Object.keys(TABLES(1))

/** Makes the tables in the oracle. At scale 1 there are about six million lines. */
export async function createWarehouse(oracle: Oracle, scale: number): Promise<void> {
  await oracle.rows(`CREATE MACRO draw(i, salt, n) AS (hash(i::BIGINT * 1000 + salt) % n)::INT;
    CREATE MACRO pick(i, salt, choices) AS choices[1 + draw(i, salt, len(choices))];
    CREATE MACRO words(i, salt, n) AS array_to_string([pick(i * 32 + k, salt, ${WORDS}) FOR k IN range(n)], ' ');
    CREATE MACRO money(cents) AS (cents * 0.01)::DECIMAL(12, 2)`)
  for (const [name, select] of Object.entries(TABLES(scale))) await oracle.rows(`CREATE TABLE ${name} AS ${select}`)
}

/** Deals the rows of a table out at random, and returns the Parquet file of each holder. */
export async function dealTable(oracle: Oracle, name: string, holders: number, folder: string): Promise<string[]> {
  const paths = Array.from({ length: holders }, (_, i) => join(folder, `${name}-${i}.parquet`))
  for (const [i, path] of paths.entries())
    await oracle.rows(`COPY (FROM ${name} WHERE hash(rowid, '${name}') % ${holders} = ${i}) TO '${path}'`)
  return paths
}

const NET = 'l.amount * (1 - l.discount)'
const during = (column: string, from: string, length: string): string =>
  `${column} >= DATE '${from}' AND ${column} < DATE '${from}' + INTERVAL '${length}'`

/** Every question has an order that leaves no ties. */
export const warehouseQueries = (scale: number): string[] => [
  `SELECT outcome, is_open, SUM(quantity), SUM(amount), SUM(${NET}), SUM(${NET} * (1 + tax)), AVG(quantity), AVG(amount), AVG(discount), COUNT(*)
   FROM lines l WHERE shipped <= DATE '2018-09-02' GROUP BY 1, 2 ORDER BY 1, 2`,
  `SELECT v.balance, v.name, c.name AS country, i.id, i.maker, v.address, v.phone, v.remark
   FROM items i JOIN stock s ON s.item = i.id JOIN vendors v ON v.id = s.vendor JOIN countries c ON c.id = v.country JOIN regions r ON r.id = c.region
   WHERE i.size = 15 AND i.kind LIKE '%zinc' AND r.name = 'Europe' AND s.cost = (
     SELECT MIN(s.cost) FROM stock s, vendors v, countries c, regions r
     WHERE s.item = i.id AND v.id = s.vendor AND c.id = v.country AND r.id = c.region AND r.name = 'Europe')
   ORDER BY 1 DESC, 3, 2, 4 LIMIT 100`,
  `SELECT l.order_id, SUM(${NET}) AS net, o.day, o.express FROM clients c JOIN orders o ON o.client = c.id JOIN lines l ON l.order_id = o.id
   WHERE c.market = 'shops' AND o.day < DATE '2015-03-15' AND l.shipped > DATE '2015-03-15' GROUP BY 1, 3, 4 ORDER BY net DESC, 3, 1 LIMIT 10`,
  `SELECT priority, COUNT(*) FROM orders o WHERE ${during('day', '2013-07-01', '3 months')}
   AND EXISTS (SELECT * FROM lines WHERE order_id = o.id AND promised < received) GROUP BY 1 ORDER BY 1`,
  `SELECT n.name, SUM(${NET}) AS net FROM clients c, orders o, lines l, vendors v, countries n, regions r
   WHERE o.client = c.id AND l.order_id = o.id AND l.vendor = v.id AND c.country = v.country AND v.country = n.id AND n.region = r.id
   AND r.name = 'Asia' AND ${during('o.day', '2014-01-01', '1 year')} GROUP BY 1 ORDER BY net DESC`,
  `SELECT SUM(amount * discount) FROM lines WHERE ${during('shipped', '2014-01-01', '1 year')} AND discount BETWEEN 0.05 AND 0.07 AND quantity < 24`,
  `SELECT seller, buyer, year, SUM(net) FROM (
     SELECT a.name AS seller, b.name AS buyer, EXTRACT(year FROM l.shipped) AS year, ${NET} AS net
     FROM vendors v, lines l, orders o, clients c, countries a, countries b
     WHERE v.id = l.vendor AND o.id = l.order_id AND c.id = o.client AND v.country = a.id AND c.country = b.id
     AND (a.name = 'Denmark' AND b.name = 'Greece' OR a.name = 'Greece' AND b.name = 'Denmark') AND l.shipped BETWEEN DATE '2015-01-01' AND DATE '2016-12-31') trade
   GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`,
  `SELECT year, SUM(CASE WHEN seller = 'Chile' THEN net ELSE 0 END) / SUM(net) AS share FROM (
     SELECT EXTRACT(year FROM o.day) AS year, ${NET} AS net, b.name AS seller FROM items i, vendors v, lines l, orders o, clients c, countries a, countries b, regions r
     WHERE i.id = l.item AND v.id = l.vendor AND l.order_id = o.id AND o.client = c.id AND c.country = a.id AND a.region = r.id AND r.name = 'Americas'
     AND v.country = b.id AND o.day BETWEEN DATE '2015-01-01' AND DATE '2016-12-31' AND i.kind = 'basic cast steel') sales GROUP BY 1 ORDER BY 1`,
  `SELECT country, year, SUM(profit) FROM (
     SELECT n.name AS country, EXTRACT(year FROM o.day) AS year, ${NET} - s.cost * l.quantity AS profit FROM items i, vendors v, lines l, stock s, orders o, countries n
     WHERE v.id = l.vendor AND s.vendor = l.vendor AND s.item = l.item AND i.id = l.item AND o.id = l.order_id AND v.country = n.id AND i.name LIKE '%green%') sales
   GROUP BY 1, 2 ORDER BY 1, 2 DESC`,
  `SELECT c.id, c.name, SUM(${NET}) AS net, c.balance, n.name AS country, c.address, c.phone, c.remark FROM clients c, orders o, lines l, countries n
   WHERE c.id = o.client AND l.order_id = o.id AND ${during('o.day', '2013-10-01', '3 months')} AND l.outcome = 'returned' AND c.country = n.id
   GROUP BY 1, 2, 4, 5, 6, 7, 8 ORDER BY net DESC, 1 LIMIT 20`,
  `SELECT s.item, SUM(s.cost * s.available) AS worth FROM stock s, vendors v, countries n WHERE s.vendor = v.id AND v.country = n.id AND n.name = 'Greece' GROUP BY 1
   HAVING SUM(s.cost * s.available) > (
     SELECT SUM(s.cost * s.available) / ${Math.round(1e4 * scale)} FROM stock s, vendors v, countries n WHERE s.vendor = v.id AND v.country = n.id AND n.name = 'Greece')
   ORDER BY worth DESC, 1`,
  `SELECT l.carrier, SUM(CASE WHEN o.priority IN ('1 now', '2 soon') THEN 1 ELSE 0 END), SUM(CASE WHEN o.priority <> '1 now' AND o.priority <> '2 soon' THEN 1 ELSE 0 END)
   FROM orders o JOIN lines l ON o.id = l.order_id WHERE l.carrier IN ('post', 'sea') AND l.promised < l.received AND l.shipped < l.promised
   AND ${during('l.received', '2014-01-01', '1 year')} GROUP BY 1 ORDER BY 1`,
  `SELECT placed, COUNT(*) AS clients FROM (
     SELECT c.id, COUNT(o.id) AS placed FROM clients c LEFT JOIN orders o ON c.id = o.client AND o.remark NOT LIKE '%urgent%refund%' GROUP BY c.id) counts
   GROUP BY 1 ORDER BY 2 DESC, 1 DESC`,
  `SELECT 100.00 * SUM(CASE WHEN i.kind LIKE 'promo%' THEN ${NET} ELSE 0 END) / SUM(${NET}) FROM lines l JOIN items i ON l.item = i.id
   WHERE ${during('l.shipped', '2015-09-01', '1 month')}`,
  `WITH sales AS (SELECT vendor, SUM(${NET}) AS net FROM lines l WHERE ${during('shipped', '2016-01-01', '3 months')} GROUP BY 1)
   SELECT v.id, v.name, v.address, v.phone, net FROM vendors v JOIN sales ON v.id = vendor WHERE net = (SELECT MAX(net) FROM sales) ORDER BY 1`,
  `SELECT i.brand, i.kind, i.size, COUNT(DISTINCT s.vendor) AS vendors FROM stock s JOIN items i ON i.id = s.item
   WHERE i.brand <> 'B45' AND i.kind NOT LIKE 'large shiny%' AND i.size IN (3, 9, 14, 19, 23, 36, 45, 49)
   AND s.vendor NOT IN (SELECT id FROM vendors WHERE remark LIKE '%dented%refund%') GROUP BY 1, 2, 3 ORDER BY 4 DESC, 1, 2, 3`,
  `SELECT SUM(l.amount) / 7.0 FROM lines l JOIN items i ON i.id = l.item WHERE i.brand = 'B23' AND i.packing = 'M box'
   AND l.quantity < (SELECT 0.2 * AVG(quantity) FROM lines WHERE item = i.id)`,
  `SELECT c.name, c.id, o.id AS order_id, o.day, o.total, SUM(l.quantity) FROM clients c, orders o, lines l
   WHERE o.id IN (SELECT order_id FROM lines GROUP BY 1 HAVING SUM(quantity) > ${scale < 0.1 ? 250 : 300}) AND c.id = o.client AND o.id = l.order_id
   GROUP BY 1, 2, 3, 4, 5 ORDER BY o.total DESC, o.day, 3 LIMIT 100`,
  `SELECT SUM(${NET}) FROM lines l, items i WHERE ${[
    ['B12', 'S', 1, 5],
    ['B23', 'M', 10, 10],
    ['B34', 'L', 20, 15],
  ]
    .map(
      ([brand, size, least, most]) =>
        `(i.id = l.item AND i.brand = '${brand}' AND i.packing IN ('${size} bag', '${size} box', '${size} case', '${size} pack') AND l.quantity BETWEEN ${least} AND ${least} + 10
         AND i.size BETWEEN 1 AND ${most} AND l.carrier IN ('air', 'courier') AND l.terms = 'by hand')`,
    )
    .join(' OR ')}`,
  `SELECT v.name, v.address FROM vendors v JOIN countries n ON v.country = n.id WHERE n.name = 'Ecuador' AND v.id IN (
     SELECT s.vendor FROM stock s WHERE s.item IN (SELECT id FROM items WHERE name LIKE 'olive%') AND s.available > (
       SELECT 0.5 * SUM(quantity) FROM lines l WHERE l.item = s.item AND l.vendor = s.vendor AND ${during('l.shipped', '2014-01-01', '1 year')})) ORDER BY 1`,
  `SELECT v.name, COUNT(*) AS delays FROM vendors v, lines l, orders o, countries n
   WHERE v.id = l.vendor AND o.id = l.order_id AND o.status = 'done' AND l.received > l.promised AND v.country = n.id AND n.name = 'Oman'
   AND EXISTS (SELECT * FROM lines other WHERE other.order_id = l.order_id AND other.vendor <> l.vendor)
   AND NOT EXISTS (SELECT * FROM lines late WHERE late.order_id = l.order_id AND late.vendor <> l.vendor AND late.received > late.promised)
   GROUP BY 1 ORDER BY delays DESC, 1 LIMIT 100`,
  `SELECT code, COUNT(*), SUM(balance) FROM (
     SELECT SUBSTRING(phone FROM 1 FOR 2) AS code, balance FROM clients c WHERE SUBSTRING(phone FROM 1 FOR 2) IN ('13', '17', '18', '23', '29', '30', '31')
     AND balance > (SELECT AVG(balance) FROM clients WHERE balance > 0.00 AND SUBSTRING(phone FROM 1 FOR 2) IN ('13', '17', '18', '23', '29', '30', '31'))
     AND NOT EXISTS (SELECT * FROM orders WHERE client = c.id)) idle GROUP BY 1 ORDER BY 1`,
]
