import { currentForm } from './fold.js';

const upgrades = [({ name }) => ({ names: [name] }), ({ names }) => ({ names, count: names.length })];
const stream = { events: { Named: { about: '', fields: {}, upgrades } } };
const stored = (schemaVersion, data, type = 'Named') => ({ id: 'e1', type, schemaVersion, data });

test('an event of an earlier schema version is upgraded step by step', () => {
  for (const event of [stored(1, { name: 'a' }), stored(2, { names: ['a'] }), stored(3, { names: ['a'], count: 1 })]) {
    expect(currentForm(stream, event, undefined)).toEqual({ type: 'Named', names: ['a'], count: 1 });
  }
});

test('an event from a later release is never guessed at', () => {
  for (const event of [stored(4, {}), stored(1, {}, 'Unheard')])
    expect(() => currentForm(stream, event, undefined)).toThrow(/does not know/);
});
