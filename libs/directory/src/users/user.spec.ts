import { decideAccess, Users } from './user.js';

const created = {
  type: 'UserCreated',
  userId: 'u',
  personal: { upn: 'Zoe\u0308@Example.test', guid: 'g', sid: 's', dn: 'CN=Z' },
};
const given = (...events) =>
  [created, ...events].reduce(
    (row, event, at) => Users.apply(row, event, { realmId: 'r', id: 'u', version: at + 1, time: new Date(0) }),
    undefined,
  );

test('names are indexed in one case and one composition, and none is made up', () => {
  expect(given()).toMatchObject({ upnKey: 'zo\u00eb@example.test', accountKey: null });
});

test('asking for what already holds decides nothing', () => {
  const user = given({ type: 'UserGroupsSet', groupIds: ['a', 'b'] });
  expect(decideAccess(user, { enabled: true, requireMfa: false, groupIds: ['b', 'a', 'a'] })).toEqual([]);
  expect(decideAccess(user, { enabled: false })).toEqual([{ type: 'UserDisabled' }]);
});

test('disabling ends credentials and links for good', () => {
  expect(
    given({ type: 'PasswordLinkIssued', linkId: 'l' }, { type: 'UserDisabled' }, { type: 'UserEnabled' }),
  ).toMatchObject({ enabled: true, epoch: 1, linkId: null });
});
