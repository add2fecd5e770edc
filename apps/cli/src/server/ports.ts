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
import { Realms } from '@keyward/realms';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { ADMIN_PREFIX } from '../../../admin-api/src/admin-call.js';
import { DEVICE_REMOVAL_ROUTE } from '../../../key-provisioning-service/src/device.controller.js';
import type { Closer } from './closer.js';

export interface Ports {
  realms: number;
  admin: number;
  device?: number;
  pki?: number;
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

export async function openPorts(app: NestFastifyApplication, settings: Settings, closer: Closer): Promise<Ports> {
  const { bind, adminBind, maxHeaderBytes, trustedProxies, devicePort, pkiPort } = settings;
  const tls = await tlsOf(settings, app.get(Realms));
  const fastify = app.getHttpAdapter().getInstance();
  const listeners: Listener[] = [];
  closer.add(() => Promise.all(listeners.map((listener) => listener.close())));
  const open = async (
    port: number,
    serves: ListenerOptions['serves'],
    options: Partial<ListenerOptions>,
  ): Promise<number> => {
    const listener = new Listener({ address: bind, port, maxHeaderBytes, serves, ...options }, (request, response) =>
      fastify.routing(request, response),
    );
    listeners.push(await listener.open());
    return listener.port;
  };
  const isAdmin = (route: string): boolean => route.startsWith(ADMIN_PREFIX);
  // Windows' registration client gives up on a port that asks for a certificate, so only this one does.
  const askingForCertificate = { tls: { ...tls, requestCert: true, rejectUnauthorized: false } };
  return {
    realms: await open(
      settings.port,
      (route) => !isAdmin(route),
      trustedProxies.length > 0 ? { proxies: new AddressRanges(trustedProxies) } : { tls },
    ),
    admin: await open(settings.adminPort, isAdmin, { address: adminBind, tls }),
    device:
      devicePort === undefined
        ? undefined
        : await open(devicePort, (route) => route === DEVICE_REMOVAL_ROUTE, askingForCertificate),
    pki: pkiPort === undefined ? undefined : await open(pkiPort, (route) => route.startsWith('/pki/'), {}),
  };
}
