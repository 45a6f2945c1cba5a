// How a client's page differs from a member's.

// isClient also holds for a node with the role "client" while it has no home, and so is "joining".
export const isClient = (status) => status.state === "client" || status.role === "client";

// firstHop is the number of the first node on a trace's path, which for a client is its home.
export const firstHop = (status) => (isClient(status) ? 1 : 0);
