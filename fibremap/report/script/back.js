"use strict";
// The index passes its filters in the address, so that the link back restores them.
for (const link of document.querySelectorAll("#back a")) link.hash = new URLSearchParams(location.hash.slice(1)).get("index") ?? "";
