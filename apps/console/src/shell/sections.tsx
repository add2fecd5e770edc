import type { ComponentType, ReactNode } from 'react';
import { Route, Switch } from 'wouter';
import { AdministratorsPage } from '../pages/administrators.js';
import { AppPage, AppsPage } from '../pages/apps.js';
import { AuditPage } from '../pages/audit.js';
import { CertificatesPage, KeysPage } from '../pages/certificates.js';
import { DevicesPage } from '../pages/devices.js';
import { HistoryPage } from '../pages/history.js';
import { ImportPage } from '../pages/import.js';
import { GroupsPage, PartnersPage, ResourcesPage, WebhooksPage } from '../pages/item-lists.js';
import { ItemPage } from '../pages/item.js';
import { OverviewPage } from '../pages/overview.js';
import { SettingsPage } from '../pages/realms.js';
import { TroubleshootPage } from '../pages/troubleshoot.js';
import { UserPage, UsersPage } from '../pages/users.js';
import { type InRealm, Page } from '../parts/page.js';

export const SECTIONS: Record<string, [path: string, label: string, page: ComponentType<InRealm>][]> = {
  Realm: [
    ['', 'Overview', OverviewPage],
    ['settings', 'Settings', SettingsPage],
    ['administrators', 'Administrators', AdministratorsPage],
  ],
  Directory: [
    ['users', 'Users', UsersPage],
    ['groups', 'Groups', GroupsPage],
    ['devices', 'Devices', DevicesPage],
    ['import', 'Import', ImportPage],
  ],
  Applications: [
    ['clients', 'Apps', AppsPage],
    ['resources', 'Resources', ResourcesPage],
    ['partners', 'Passport partners', PartnersPage],
    ['webhooks', 'Webhooks', WebhooksPage],
  ],
  Keys: [
    ['keys', 'Signing keys and CAs', KeysPage],
    ['certificates', 'Certificates', CertificatesPage],
  ],
  Audit: [
    ['audit', 'Events', AuditPage],
    ['history', 'As of', HistoryPage],
    ['troubleshoot', 'Troubleshoot', TroubleshootPage],
  ],
};

export function RealmRoutes({ realm }: InRealm): ReactNode {
  return (
    <Switch>
      {Object.values(SECTIONS)
        .flat()
        .map(([path, , Section]) => (
          <Route key={path} path={`/${path}`}>
            <Section realm={realm} />
          </Route>
        ))}
      <Route path="/users/:user">{({ user }) => <UserPage realm={realm} user={user} />}</Route>
      <Route path="/clients/item">
        <AppPage realm={realm} />
      </Route>
      {['Group', 'Resource', 'Partner', 'Webhook'].map((kind) => (
        <Route key={kind} path={`/${kind.toLowerCase()}s/item`}>
          <ItemPage realm={realm} kind={kind} />
        </Route>
      ))}
      <Route>
        <Page title="Not found">There is no page at this address.</Page>
      </Route>
    </Switch>
  );
}
