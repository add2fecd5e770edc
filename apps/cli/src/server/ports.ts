import { createSecureContext, type TlsOptions } from 'node:tls';
import {
  AddressRanges,
  InvalidInput,
  Listener,
  type ListenerOptions,
  LocalCa,
  messageOf,
  readUserFile,
  type Settings,
} from '@keyward/platform';
import { AdminAddress, Realms } from '@keyward/realms';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { isAdminRoute } from '../../../admin-api/src/routes.js';
import { DEVICE_REMOVAL_ROUTE } from '../../../key-provisioning-service/src/device.controller.js';
import type { Closer } from './closer.js';
import type { AppName } from './modules.js';

export interface Ports {
  realms?: number;
  admin?: number;
  device?: number;
  pki?: number;
  metrics?: number;
}

async function tlsOf(
  { tlsCertFile, tlsKeyFile, dataDir, bind, adminBind }: Settings,
  realms: Realms,
): Promise<TlsOptions> {
  if (!tlsCertFile)
    return (await LocalCa.open(dataDir)).tlsOptions([bind, adminBind], (name) => realms.servesName(name));
  const files = { cert: readUserFile(tlsCertFile), key: readUserFile(tlsKeyFile!) };
  try {
    createSecureContext(files);
  } catch (error) {
    throw new InvalidInput(`${tlsCertFile} and ${tlsKeyFile} are not a certificate and its key: ${messageOf(error)}`);
  }
  return files;
}

/** Opens the ports that these apps need. */
export async function openPorts(
  app: NestFastifyApplication,
  settings: Settings,
  apps: AppName[],
  closer: Closer,
): Promise<Ports> {
  const { bind, adminBind, trustedProxies, port, adminPort, devicePort, pkiPort, metricsPort, metricsBind } = settings;
  const fastify = app.getHttpAdapter().getInstance();
  const listeners: Listener[] = [];
  closer.add(() => Promise.all(listeners.map((listener) => listener.close())));
  const open = async (
    at: number,
    serves: ListenerOptions['serves'],
    options: Partial<ListenerOptions> = {},
  ): Promise<number> => {
    const listener = new Listener(
      { address: bind, port: at, limits: settings, serves, ...options },
      (request, response) => fastify.routing(request, response),
    );
    listeners.push(await listener.open());
    return listener.port;
  };
  const tls = (): Promise<TlsOptions> => tlsOf(settings, app.get(Realms));
  const openAdmin = async (options: Partial<ListenerOptions>): Promise<number> => {
    const serves = (route: string): boolean => isAdminRoute(route) || route.startsWith('/adfs/');
    return (app.get(AdminAddress).port = await open(adminPort, serves, {
      address: adminBind,
      admin: true,
      ...options,
    }));
  };
  const proxied = trustedProxies.length > 0 && { proxies: new AddressRanges(trustedProxies) };

  const ports: Ports = {};
  if (metricsPort !== undefined)
    ports.metrics = await open(metricsPort, (route) => route === '/metrics', { address: metricsBind });
  // The worker has no route but the health checks.
  if (apps.join() === 'worker') return { ...ports, realms: await open(port, () => false) };
  if (apps.join() === 'admin-api')
    return {
      ...ports,
      admin: await openAdmin(proxied || { tls: await tls() }),
    };
  ports.realms = await open(
    port,
    (route) => !isAdminRoute(route) && route !== '/metrics',
    proxied || { tls: await tls() },
  );
  if (apps.includes('admin-api')) ports.admin = await openAdmin({ tls: await tls() });
  if (apps.includes('config-service') && pkiPort !== undefined)
    ports.pki = await open(pkiPort, (route) => route.startsWith('/pki/'));
  if (apps.includes('key-provisioning-service') && devicePort !== undefined) {
    // Windows' registration client gives up on a port that asks for a certificate, so only this one does.
    const asking = { ...(await tls()), requestCert: true, rejectUnauthorized: false };
    ports.device = await open(devicePort, (route) => route === DEVICE_REMOVAL_ROUTE, { tls: asking });
  }
  return ports;
}
