-- Capsule in Neovim 0.7 or later. Save this as ~/.config/nvim/plugin/capsule.lua.

---@type integer?
local client

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.caps",
  callback = function()
    vim.bo.filetype = "capsule"
    vim.bo.syntax = "java"
    vim.bo.commentstring = "// %s"
    local server = { name = "capsule", cmd = { "capsule", "lsp" }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(server)
    else
      client = client or vim.lsp.start_client(server)
      vim.lsp.buf_attach_client(0, client)
    end
  end,
})
