-- Cursive for Neovim. Copy this file to ~/.config/nvim/plugin/. From Neovim 0.9 on, the server also colours the text.
local config = { name = "cursive", cmd = { "cursive", "lsp" }, root_dir = vim.fn.getcwd() }
local client

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = { "*.cursive", "Cursive.toml" },
  callback = function(event)
    if event.match:match("%.cursive$") then
      vim.bo.filetype, vim.bo.commentstring, vim.bo.shiftwidth, vim.bo.expandtab = "cursive", "// %s", 4, true
    end
    if vim.lsp.start then
      vim.lsp.start(config)
    else -- Neovim 0.7
      client = client or vim.lsp.start_client(config)
      vim.lsp.buf_attach_client(0, client)
    end
  end,
})
