import { Vault } from '@keyward/event-store';
import { foldCase } from '@keyward/platform';
import { matchEntries, Webhook, Webhooks, webhookSettings } from '@keyward/realms';
import { isSame } from '@keyward/wire';
import { Injectable } from '@nestjs/common';
import { type ApplyRun, keysOf, settingsAfter, survivors } from './apply-run.js';

@Injectable()
export class WebhooksApplier {
  constructor(private readonly vault: Vault) {}

  async apply(run: ApplyRun): Promise<void> {
    const { tx, file, plan } = run;
    const listed = keysOf(
      file,
      ['webhooks'],
      file.content.webhooks.map(({ id }) => id),
    );
    const stored = await survivors(run, await tx.all(Webhook), listed, async (webhook) => {
      plan.removed('webhook', webhook.settings.id);
      await this.vault.destroy(tx.sql, tx.realmId, webhook.secretIds);
      await tx.append(Webhooks.change(webhook, { type: 'WebhookRemoved' }));
    });
    for (const [at, { id, secret, previousSecret }] of file.content.webhooks.entries()) {
      const before = stored.get(foldCase(id));
      if (!secret && (!before || previousSecret))
        throw file.fault(['webhooks', at], `the webhook ${id} needs a secret`);
      const settings = settingsAfter(run, ['webhooks', at], webhookSettings, before?.settings);
      const secrets = [secret, previousSecret].flatMap((text) =>
        text ? [Buffer.from(text.replace('whsec_', ''), 'base64')] : [],
      );
      const secretIds = secret ? await matchEntries(this.vault, tx, before?.secretIds ?? [], secrets) : undefined;
      if (!secretIds && isSame(before?.settings, settings)) continue;
      const event = { type: 'WebhookConfigured', settings, secretIds: secretIds ?? before!.secretIds } as const;
      await tx.append(before ? Webhooks.change(before, event) : Webhooks.start(event));
      plan.upserted('webhook', id, before?.settings, settings, secretIds ? ['secret'] : []);
    }
  }
}
