-- A session in Neovim, with its own client and editors/neovim/capsule.lua. Started by ./run, in an empty folder.

---@param what string
---@param holds fun(): boolean
local function await(what, holds)
  assert(vim.wait(20000, holds, 10), "timed out waiting for " .. what)
end

---@param buffer integer
---@return string
local function text(buffer)
  return table.concat(vim.api.nvim_buf_get_lines(buffer, 0, -1, true), "\n")
end

---@param actual any
---@param expected any
local function expect(actual, expected)
  assert(vim.deep_equal(actual, expected), vim.inspect(actual) .. " should be " .. vim.inspect(expected))
end

local function session()
  local library = { "class Job { int id; }", "/* 🦀 */ int weigh(Job job) { job.id }" }
  local main = { 'import "jobs.caps";', "Job   job=new Job( 7 );", 'print("🦀é🦀" + wiegh(job));' }
  vim.fn.writefile(library, "jobs.caps")
  vim.fn.writefile(main, "main.caps")
  vim.cmd("edit main.caps")

  await("the error", function()
    return #vim.diagnostic.get(0) == 1
  end)
  local found = vim.diagnostic.get(0)[1]
  expect(main[found.lnum + 1]:sub(found.col + 1, found.end_col), "wiegh")

  vim.api.nvim_win_set_cursor(0, { found.lnum + 1, found.col })
  vim.ui.select = function(actions, _, choose)
    choose(actions[1])
  end
  vim.lsp.buf.code_action()
  await("the quick fix", function()
    return #vim.diagnostic.get(0) == 0
  end)

  vim.api.nvim_win_set_cursor(0, { found.lnum + 1, found.col })
  vim.lsp.buf.rename("cost")
  await("the rename", function()
    return text(0):find("cost") ~= nil
  end)
  expect(text(vim.fn.bufnr("jobs.caps")), "class Job { int id; }\n/* 🦀 */ int cost(Job job) { job.id }")

  if vim.lsp.buf.format then
    vim.lsp.buf.format({ timeout_ms = 20000 })
  else
    vim.lsp.buf.formatting_sync(nil, 20000)
  end
  expect(text(0), 'import "jobs.caps";\nJob job = new Job(7);\nprint("🦀é🦀" + cost(job));')

  vim.cmd("silent wall")
  expect(vim.fn.system({ "capsule", "run", "main.caps" }), "🦀é🦀7\n")
end

local has_passed, why = pcall(session)
io.stderr:write(has_passed and "Neovim: passed\n" or "Neovim: " .. tostring(why) .. "\n")
vim.cmd(has_passed and "qall!" or "cquit")
