import { csvCell } from './csv.js';

test.each([
  ['=1+1', `"'=1+1"`],
  [' @SUM(A1)', `"' @SUM(A1)"`],
  ['\tx', `"'\tx"`],
  ['a,"b"\nc', '"a,""b""\nc"'],
  [undefined, '""'],
  [{ a: '=1' }, '"{""a"":""=1""}"'],
])('%j stays text in a spreadsheet', (value, cell) => expect(csvCell(value)).toBe(cell));
