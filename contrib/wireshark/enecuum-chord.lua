-- A Wireshark dissector for enecuum-chord's datagrams, as docs/wire.md lays them out.
-- Copy it to the personal Lua plugins folder, or run: tshark -X lua_script:enecuum-chord.lua
-- It accepts what a node's decoder accepts, and names faults in the same words.

local proto = Proto("enecuum_chord", "ENECUUM Chord")

local DEFAULT_PORT, MAX_DATAGRAM, MAX_DEPTH, MAX_COUNT = 7730, 1232, 32, 2 ^ 31 - 1
local PLAIN, SEALED, SEAL_BYTES, MAX_SEAL_COUNTER = 1, 5, 53, 2 ^ 30
local OLDER_SEALED, LAST_RING_TYPE, NIL = 2, 7, 0xc0
local TO_RELAY, FROM_RELAY, ENVELOPE_BYTES = 3, 4, 19
local STORE_HEADER, STORE_ID_BYTES = 0xd701, 8
local HEADER_ELEMENTS, FRAME_ELEMENTS = 7, 3

local TRUNCATED = "message is cut short"
local WRONG_TYPE = "field has the wrong msgpack type"
local OUT_OF_RANGE = "integer is out of range"
local MISSING_FIELD = "message lacks a field"
local BAD_FRAME = "call has a malformed frame"

local type_names = {
	"join", "notify", "ack", "succ", "find_succ", "pred", "find_pred", "broadcast", "multicast", "single",
	[16] = "misaddressed", [17] = "hint", [18] = "leave", [19] = "relink", [20] = "release",
	[21] = "result", [22] = "poll", [23] = "store", [24] = "cube", [25] = "trace",
	[26] = "ping", [27] = "pong", [28] = "dial", [29] = "observed", [30] = "gateway",
	[31] = "stripes", [32] = "repair", [33] = "service",
}
local flag_names = {
	"isJoin", "needsAck", "wantList", "toOwner", "noRoute", "leaving", "extended", "current",
	"detoured", "taken", "dialBack", "retried", "newcomer",
}
local status_names = {
	[0] = "ok", "unknown", "busy", "malformed", "unsupported", "too_large", "not_member",
	"not_owner", "damaged", "full", "disk_failed", "no_quorum", "mismatch", "conflict", "other_view", "abstains",
	"bad_signature", "stale", "not_publisher", "not_kept", "no_holder", "no_store", "other_store",
}
-- An op follows `after` other integers in args.
local ops = {
	store = {
		after = 1, -- the store's id
		"compare", "list", "fetch", "diff", nil, nil, nil,

		"get", "latest", "put", "scan", "restore",
		"head", "copy", "await", "heads", "copy_many",
		"survey", "learn", "prepare", "accept", "vouch",
		"sync", "pull", "prune", "purge",
		"role", "locate", "contacts",
		"wake", "review", "losses",
		"found", "old_state",
	},
	cube = { after = 3, "compare", "list", "fetch", "members", "vote", "value", "claim", "commit" },
	gateway = { after = 0, "attach", "receive", "lookup", "neighbours", "call" },
	repair = { after = 0, "digest", "fetch" },
	service = { after = 0, "open", "run", "cancel" },
}

-- Fields, by their names in a filter without the protocol's.

local fields = {}

local function define(make, name, label, ...)
	fields[name] = make("enecuum_chord." .. name, label, ...)
end

define(ProtoField.string, "kind", "Kind")
define(ProtoField.string, "error", "Error")
define(ProtoField.bytes, "session", "Session")
define(ProtoField.uint64, "counter", "Counter")
define(ProtoField.string, "envelope.peer", "Far end")
define(ProtoField.bytes, "envelope.packet", "QUIC packet")
define(ProtoField.string, "name", "Message")
define(ProtoField.uint64, "type", "Type")
define(ProtoField.string, "older_release", "Of an older release")
define(ProtoField.uint64, "flags", "Flags", base.HEX)
for i, name in ipairs(flag_names) do
	define(ProtoField.bool, "flags." .. name, name, 16, nil, math.floor(2 ^ (i - 1)))
end
define(ProtoField.uint64, "message_id", "Message id", base.HEX)
define(ProtoField.uint64, "retransmit", "Retransmit")
for _, role in ipairs({ "initiator", "sender", "destination", "found", "predecessor", "successor" }) do
	define(ProtoField.string, role, (role:gsub("^.", string.upper)))
	define(ProtoField.bytes, role .. ".id", "Id")
end
define(ProtoField.bytes, "id", "Id")
define(ProtoField.uint64, "hops", "Hops")
define(ProtoField.bytes, "store", "Store")
define(ProtoField.uint64, "status", "Status")
define(ProtoField.string, "status.name", "Name")
define(ProtoField.uint64, "op", "Op")
define(ProtoField.string, "op.name", "Name")
define(ProtoField.bytes, "args", "Args")
define(ProtoField.bytes, "payload", "Payload")
define(ProtoField.bytes, "parcel.ticket", "Parcel's ticket")
define(ProtoField.uint64, "parcel.size", "Parcel's size")
define(ProtoField.bytes, "parcel.sha256", "Parcel's SHA-256")
define(ProtoField.bytes, "trailing", "Trailing element")
proto.fields = fields

local malformed = ProtoExpert.new("enecuum_chord.malformed", "Malformed datagram", expert.group.MALFORMED, expert.severity.ERROR)
proto.experts = { malformed }

-- Bad input raises a table, which tells it from a bug in this file.

local function fail(text)
	error({ fault = text })
end

-- attempt calls f, and returns the fault that it met, if any.
local function attempt(f, ...)
	local ok, raised = pcall(f, ...)
	if ok then return nil end
	if type(raised) ~= "table" then error(raised, 0) end
	return raised.fault
end

-- A Reader reads msgpack from the bytes [at; stop) of a tvb.

local Reader = {}
Reader.__index = Reader

local function reader(tvb, at, stop)
	return setmetatable({ tvb = tvb, at = at, stop = stop }, Reader)
end

function Reader:since(start)
	return self.tvb(start, self.at - start)
end

-- need checks a declared count of bytes or elements against what is left.
function Reader:need(n)
	if n > self.stop - self.at then fail(TRUNCATED) end
	return n
end

-- take returns a range, or nil for no bytes.
function Reader:take(n)
	self.at = self.at + self:need(n)
	return n > 0 and self:since(self.at - n) or nil
end

function Reader:number(width)
	return self:take(width):uint()
end

function Reader:peek()
	return self.tvb(self.at, self:need(1)):uint()
end

local widths = { [0] = 1, 2, 4, 8, 16 }

-- uint returns a UInt64 and its range.
function Reader:uint()
	local start, code = self.at, self:number(1)
	if code < 0x80 then return UInt64(code), self:since(start) end
	if code >= 0xe0 then fail(OUT_OF_RANGE) end
	if code < 0xcc or code > 0xd3 then fail(WRONG_TYPE) end
	local digits = self:take(widths[code % 4])
	if code >= 0xd0 and digits(0, 1):uint() >= 0x80 then fail(OUT_OF_RANGE) end
	return digits:uint64(), self:since(start)
end

function Reader:count()
	local value, range = self:uint()
	if value:tonumber() > MAX_COUNT then fail(OUT_OF_RANGE) end
	return value, range
end

function Reader:array()
	local code = self:number(1)
	if code >= 0x90 and code <= 0x9f then return self:need(code - 0x90) end
	if code ~= 0xdc and code ~= 0xdd then fail(WRONG_TYPE) end
	return self:need(self:number(widths[code - 0xdb]))
end

-- bin returns a range, or nil if it is empty, and its length.
function Reader:bin()
	local code = self:number(1)
	if code < 0xc4 or code > 0xc6 then fail(WRONG_TYPE) end
	local length = self:number(widths[code - 0xc4])
	return self:take(length), length
end

-- head consumes a scalar or a container's header, and returns the number of values inside.
function Reader:head()
	local code = self:peek()
	if (code >= 0x90 and code <= 0x9f) or code == 0xdc or code == 0xdd then return self:array() end
	self:take(1)
	if code < 0x80 or code >= 0xe0 then return 0 end
	if code <= 0x8f then return 2 * self:need(code - 0x80) end
	if code >= 0xde then return 2 * self:need(self:number(widths[code - 0xdd])) end
	if code <= 0xbf then self:take(code - 0xa0) -- fixstr
	elseif code == 0xc1 then fail(WRONG_TYPE)
	elseif code <= 0xc3 then return 0 -- nil, bool
	elseif code <= 0xc6 then self:take(self:number(widths[code - 0xc4])) -- bin
	elseif code <= 0xc9 then self:take(self:number(widths[code - 0xc7]) + 1) -- ext
	elseif code <= 0xd3 then self:take(widths[code % 4]) -- float, integer
	elseif code <= 0xd8 then self:take(widths[code - 0xd4] + 1) -- fixext
	else self:take(self:number(widths[code - 0xd9])) end -- str
	return 0
end

-- skip consumes any one value, and returns its range.
function Reader:skip(depth)
	local start, inside = self.at, self:head()
	if inside > 0 and depth == MAX_DEPTH then fail("value is nested too deeply") end
	for _ = 1, inside do self:skip((depth or 0) + 1) end
	return self:since(start)
end

-- Messages.

local function add_integer(tree, name, value, range)
	return tree:add(fields[name], range, value)
end

local function add_code(tree, name, names, value, range)
	local text = names[value:tonumber()] or "unassigned"
	add_integer(tree, name, value, range):append_text(" (" .. text .. ")"):add(fields[name .. ".name"], range, text)
end

local IPV4_MAPPED = ("\0"):rep(10) .. "\255\255"

-- endpoint spells an IP of 4 or 16 bytes and a port.
local function endpoint(bytes)
	local length = bytes:len()
	local host = tostring(bytes(length - 6, 4):ipv4())
	if length == 18 and bytes(0, 12):bytes():raw() ~= IPV4_MAPPED then
		host = "[" .. tostring(bytes(0, 16):ipv6()) .. "]"
	end
	return host .. ":" .. bytes(length - 2, 2):uint()
end

local function read_address(r, tree, role)
	local bytes, length = r:bin()
	if length ~= 26 and length ~= 38 then fail("address is neither 26 nor 38 bytes") end
	tree:add(fields[role], bytes, endpoint(bytes(20, length - 20))):add(fields[role .. ".id"], bytes(0, 20))
end

local function read_header(r, tree)
	local flags, range = r:uint()
	local item = add_integer(tree, "flags", flags, range)
	for _, name in ipairs(flag_names) do
		item:add(fields["flags." .. name], range, flags:lower() % 0x10000)
	end
	add_integer(tree, "message_id", r:uint())
	add_integer(tree, "retransmit", r:count())
	read_address(r, tree, "initiator")
	read_address(r, tree, "sender")
	read_address(r, tree, "destination")
end

local function read_id(r, tree)
	local id, length = r:bin()
	if length ~= 20 then fail("id is not 20 bytes") end
	tree:add(fields.id, id)
end

local function read_found(r, tree)
	read_address(r, tree, "found")
end

local function read_answer(r, tree)
	read_found(r, tree)
	if r:peek() == NIL then r:take(1) else read_address(r, tree, "predecessor") end
	add_integer(tree, "hops", r:count())
	for _ = 1, r:array() do read_address(r, tree, "successor") end
end

local function read_op(r, tree, names)
	for _ = 1, names.after do r:uint() end
	add_code(tree, "op", names, r:uint())
end

-- read_frame adds nothing to the tree unless the whole frame is good.
local function read_frame(r, tree, name)
	local status, status_range = r:uint()
	local args = r:bin()
	if r:peek() == 0x93 then
		r:array()
		local ticket, ticket_length = r:bin()
		local size, size_range = r:count()
		local hash, hash_length = r:bin()
		if ticket_length ~= 16 or hash_length ~= 32 then fail(BAD_FRAME) end
		tree:add(fields["parcel.ticket"], ticket)
		add_integer(tree, "parcel.size", size, size_range)
		tree:add(fields["parcel.sha256"], hash)
	else
		local payload = r:bin()
		if payload then tree:add(fields.payload, payload) end
	end
	add_code(tree, "status", status_names, status, status_range)
	if not args then return end
	tree:add(fields.args, args)
	if ops[name] then attempt(read_op, reader(r.tvb, args:offset(), args:offset() + args:len()), tree, ops[name]) end
end

-- names_store knows a store's id by its fixext 8 of type 1.
local function names_store(element)
	if element:len() ~= 2 + STORE_ID_BYTES or element(0, 2):uint() ~= STORE_HEADER then return false end
	return element(2, STORE_ID_BYTES):uint64() ~= UInt64(0)
end

local id_body = { elements = 1, read = read_id }
local found_body = { elements = 1, read = read_found }
local answer_body = { elements = 4, read = read_answer }
local no_body = { elements = 0 }
local frame_body = { elements = 0, frame = true }
local bodies = {
	join = id_body, find_succ = id_body, find_pred = id_body, hint = id_body, dial = id_body,
	notify = found_body, misaddressed = found_body, leave = found_body, relink = found_body,
	succ = answer_body, pred = answer_body, observed = answer_body,
	ack = no_body, release = no_body, poll = no_body, ping = no_body, pong = no_body,
	broadcast = frame_body, multicast = frame_body, single = frame_body,
	result = frame_body, store = frame_body, cube = frame_body, trace = frame_body, gateway = frame_body,
	stripes = frame_body, repair = frame_body, service = frame_body,
}

-- read_message adds the message's name to summary, and marks a bad frame there.
local function read_message(r, parent, summary)
	local start, left = r.at, r:array()
	if left == 0 then fail(MISSING_FIELD) end
	local number, range = r:uint()
	local name = type_names[number:tonumber()] or "unknown"
	local tree = parent:add(fields.name, r:since(start), name)
	add_integer(tree, "type", number, range)
	table.insert(summary, name)

	local body = bodies[name]
	left = left - (body and HEADER_ELEMENTS + body.elements or 1)
	if left < 0 then fail(MISSING_FIELD) end
	if body then read_header(r, tree) end
	if body and body.read then body.read(r, tree) end

	-- A nil follows the body of an extension, except in the formats of releases 0.1 and 0.2.
	local older = false
	if body and number:tonumber() > LAST_RING_TYPE then
		older = left == 0 or r:peek() ~= NIL
		if not older then
			r:take(1)
			left = left - 1
		end
	end

	local tail, trailing, first = r.at, {}, 1
	for i = 1, left do trailing[i] = r:skip() end
	if older then
		tree:add(fields.older_release, range, name)
		summary[#summary] = name .. " (older release)"
	elseif body and body.frame then
		if attempt(read_frame, reader(r.tvb, tail, r.at), tree, name) then
			summary.fault = BAD_FRAME
		else
			first = FRAME_ELEMENTS + 1
		end
	elseif body and left > 0 and names_store(trailing[1]) then
		tree:add(fields.store, trailing[1](2, STORE_ID_BYTES))
		first = 2
	end
	for i = first, left do tree:add(fields.trailing, trailing[i]) end
	tree:set_len(r.at - start)
end

-- Datagrams.

local kinds = {
	[PLAIN] = "plain", [SEALED] = "sealed", [OLDER_SEALED] = "older_sealed", [TO_RELAY] = "to_relay", [FROM_RELAY] = "from_relay",
}

local function kind_of(tvb)
	local first = tvb(0, 1):uint()
	return kinds[first] or first % 0x80 >= 0x40 and "quic" or "unknown"
end

local function has_sealed_length(tvb)
	return tvb:len() > SEAL_BYTES and tvb:len() <= MAX_DATAGRAM
end

local function read_datagram(tvb, tree, summary)
	local kind = kind_of(tvb)
	tree:add(fields.kind, tvb(0, 1), kind)
	if kind == "quic" then
		table.insert(summary, "QUIC, carrying a large payload")
	elseif kind == "to_relay" or kind == "from_relay" then
		if tvb:len() <= ENVELOPE_BYTES or kind_of(tvb(ENVELOPE_BYTES):tvb()) ~= "quic" then fail("envelope has no packet") end
		local peer = tvb(1, ENVELOPE_BYTES - 1)
		table.insert(summary, "QUIC, relayed " .. (kind == "to_relay" and "to " or "from ") .. endpoint(peer))
		tree:add(fields["envelope.peer"], peer, endpoint(peer))
		tree:add(fields["envelope.packet"], tvb(ENVELOPE_BYTES))
	elseif kind == "older_sealed" then
		fail("datagram was sealed by an older release, and cannot be opened")
	elseif kind == "sealed" then
		table.insert(summary, "sealed")
		if not has_sealed_length(tvb) then fail("sealed datagram is too short or too long") end
		tree:add(fields.session, tvb(1, 16))
		tree:add(fields.counter, tvb(17, 8))
	else
		if tvb:len() > MAX_DATAGRAM then fail("datagram is too large") end
		if kind ~= "plain" then fail("datagram has another protocol byte") end
		if tvb:len() == 1 then fail("datagram has no message") end
		local r = reader(tvb, 1, tvb:len())
		while r.at < r.stop do read_message(r, tree, summary) end
	end
end

local function dissect(tvb, pinfo, root)
	if tvb:len() == 0 then return 0 end
	local tree, summary = root:add(proto, tvb()), {}
	local fault = attempt(read_datagram, tvb, tree, summary) or summary.fault
	if fault then
		tree:add(fields.error, fault):add_proto_expert_info(malformed, fault)
		table.insert(summary, "[malformed: " .. fault .. "]")
	end
	pinfo.cols.protocol = "CHORD"
	pinfo.cols.info = table.concat(summary, ", ")
	return tvb:len()
end

local function check_header(r)
	if r:array() < HEADER_ELEMENTS then fail(MISSING_FIELD) end
	for _ = 1, 4 do r:uint() end
	for _ = 1, 3 do
		local _, length = r:bin()
		if length ~= 26 and length ~= 38 then fail(WRONG_TYPE) end
	end
end

-- is_ours knows a plain datagram by its first header, and a sealed one by its small counter.
local function is_ours(tvb)
	local kind = tvb:len() > 0 and kind_of(tvb)
	if (kind == "sealed" or kind == "older_sealed") and has_sealed_length(tvb) then
		local counter = tvb(17, 8):uint64():tonumber()
		return counter >= 1 and counter <= MAX_SEAL_COUNTER
	end
	return kind == "plain" and not attempt(check_header, reader(tvb, 1, tvb:len()))
end

proto.dissector = dissect
DissectorTable.get("udp.port"):add(DEFAULT_PORT, proto)
proto:register_heuristic("udp", function(tvb, pinfo, root)
	if not is_ours(tvb) then return false end
	-- Otherwise the QUIC dissector would claim the two ports at their first large payload.
	pinfo.conversation = proto
	dissect(tvb, pinfo, root)
	return true
end)
