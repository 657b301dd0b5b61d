-- Counts work without a clock: the VM's instructions, plus the bytes allocated. Pattern matching runs in C, where
-- neither shows, so each match is also walked here, by the same backtracking, for the VM to count.
local real = { find = string.find, match = string.match, gmatch = string.gmatch, gsub = string.gsub }
local byte, sub = string.byte, string.sub
local compiled = {}

-- A pattern as a list of sets of bytes, each with its repeat. Captures make no difference to the work.
local function compile(pattern)
  local items, at = { anchored = sub(pattern, 1, 1) == "^" }, sub(pattern, 1, 1) == "^" and 2 or 1
  while at <= #pattern do
    local first, last = sub(pattern, at, at), at
    if first == "%" then last = at + 1 end
    if first == "[" then
      last = at + (sub(pattern, at + 1, at + 1) == "^" and 2 or 1)
      repeat last = last + (sub(pattern, last, last) == "%" and 2 or 1) until sub(pattern, last, last) == "]"
    end
    if first == "$" and at == #pattern then
      items.toEnd = true
    elseif first ~= "(" and first ~= ")" then
      local item = { times = real.match(pattern, "^[*+?-]", last + 1) }
      for code = 0, 255 do item[code] = real.find(string.char(code), "^" .. sub(pattern, at, last) .. "$") end
      items[#items + 1] = item
      if item.times then last = last + 1 end
    end
    at = last + 1
  end
  compiled[pattern] = items
  return items
end

-- Where a match that begins at `at` ends.
local function walk(text, at, items, place)
  local item = items[place]
  if item == nil then return (at > #text or not items.toEnd) and at or nil end
  local times = item.times
  local least = (times == nil or times == "+") and at + 1 or at
  local most, limit = at, (times == nil or times == "?") and at + 1 or math.huge
  while most < limit and item[byte(text, most) or -1] do
    local stop = times == "-" and walk(text, most, items, place + 1)
    if stop then return stop end
    most = most + 1
  end
  for from = most, times == "-" and most or least, -1 do
    local stop = walk(text, from, items, place + 1)
    if stop then return stop end
  end
end

local function search(text, pattern, at, all)
  local items = compiled[pattern] or compile(pattern)
  while at <= #text + 1 do
    local stop = walk(text, at, items, 1)
    if items.anchored or (stop and not all) then return end
    at = math.max(stop or 0, at + 1)
  end
end

local counted = {}

function counted.find(text, pattern, at, plain)
  if not plain then search(text, pattern, at or 1) end
  if plain then for _ = at or 1, real.find(text, pattern, at, true) or #text do end end
  return real.find(text, pattern, at, plain)
end

function counted.match(text, pattern, at)
  search(text, pattern, at or 1)
  return real.match(text, pattern, at)
end

for _, name in ipairs({ "gmatch", "gsub" }) do
  counted[name] = function(text, pattern, ...)
    search(text, pattern, 1, true)
    return real[name](text, pattern, ...)
  end
end

local function stepsOf(work, text)
  local STRIDE, instructions = 100, 0
  collectgarbage()
  collectgarbage("stop")
  local before = collectgarbage("count")
  debug.sethook(function() instructions = instructions + STRIDE end, "", STRIDE)
  work(text)
  debug.sethook()
  return instructions + (collectgarbage("count") - before) * 1024
end

-- Compiled traces do not call the hook.
jit.off()
jit.flush()
for name, replacement in pairs(counted) do string[name] = replacement end

return {
  count = function(work, texts)
    -- What is set up on first use is not the input's doing.
    work(texts[#texts])
    local steps = {}
    for place, text in ipairs(texts) do steps[place] = stepsOf(work, text) end
    return steps
  end,
}
