import { roundTrip } from "./round-trip.mjs";

void roundTrip().then(postMessage);
